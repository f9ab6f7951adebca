// Copies parts of a transfer out of the traced process, into the event being built.
#pragma once

#include "state.h"

// Where a transfer's bytes lie: nowhere, in one buffer, or in an array of vectors.
struct source {
  u64 address;
  u64 size;  // of the buffer, or the number of vectors
  bool vectored;
};

struct draft {
  struct source source;
  u64 position;  // in the transfer, of the next piece
  u64 from, to;  // the range wanted
  u32 filled;
  bool unreadable;
  struct socket_event socket;
  u8 payload[2 * LIMIT_HEAD + LIMIT_TAIL];  // the verifier bounds a copy's start and its length separately
};

// One for each CPU; a per-CPU map cannot hold values this large. Kprobes and tracepoints are never preempted.
TABLE(drafts, BPF_MAP_TYPE_ARRAY, u32, struct draft, 1);

static __always_inline struct draft *current_draft(void) {
  u32 cpu = bpf_get_smp_processor_id();
  return bpf_map_lookup_elem(&drafts, &cpu);
}

// Takes what is wanted from the transfer's next piece. Returns whether more is wanted.
__noinline int copy_piece(u64 address, u64 size) {
  struct draft *draft = current_draft();
  if (!draft) return false;
  u64 start = draft->position;
  u64 end = start + size;
  draft->position = end;
  u64 from = draft->from > start ? draft->from : start;
  u64 to = draft->to < end ? draft->to : end;
  if (from >= to) return end < draft->to;

  u64 count = to - from;
  u64 filled = draft->filled;
  barrier_var(count);
  if (count > LIMIT_HEAD || filled > LIMIT_HEAD + LIMIT_TAIL) return false;
  if (bpf_probe_read_user(draft->payload + filled, count, (void *)(address + from - start))) {
    draft->unreadable = true;
    return false;
  }
  draft->filled = filled + count;
  return end < draft->to;
}

// Appends bytes [from, to) of the transfer, or as many as can be read. Returns their number.
__noinline int copy_range(u64 from, u64 to) {
  struct draft *draft = current_draft();
  if (!draft || from >= to) return 0;
  u32 before = draft->filled;
  draft->position = 0;
  draft->from = from;
  draft->to = to;
  if (!draft->source.vectored) {
    copy_piece(draft->source.address, draft->source.size);
    return draft->filled - before;
  }
  for (u32 index = 0; index < LIMIT_VECTORS && index < draft->source.size; index++) {
    struct user_vector vector;
    if (bpf_probe_read_user(&vector, sizeof(vector), (struct user_vector *)draft->source.address + index)) break;
    if (!copy_piece(vector.base, vector.length)) break;
  }
  return draft->filled - before;
}

static __always_inline bool emit_draft(struct draft *draft) {
  u64 filled = draft->filled;
  draft->filled = 0;
  barrier_var(filled);
  return filled <= LIMIT_HEAD + LIMIT_TAIL && emit(&draft->socket, sizeof(draft->socket) + filled);
}

// Records the start of a write that has yet to happen. Returns how many bytes that covers.
__noinline int emit_intended(u32 sequence) {
  struct draft *draft = current_draft();
  if (!draft) return 0;
  draft->filled = 0;
  draft->unreadable = false;
  u32 head = copy_range(0, LIMIT_HEAD);
  bool is_partial = draft->unreadable || head == LIMIT_HEAD;
  if (head == 0 || (is_partial && draft->socket.event.flags & FLAG_UDP)) return 0;
  draft->socket.sequence = sequence;
  draft->socket.length = draft->socket.head = head;
  draft->socket.tail = 0;
  emit_draft(draft);
  return head;
}

// One event for bytes [from, to) of a transfer whose byte 0 has the given sequence number. It holds those before
// `depth`, and the last few.
__noinline int emit_range(u32 sequence, u32 from, u32 to, u32 depth) {
  struct draft *draft = current_draft();
  if (!draft) return 0;
  draft->filled = 0;
  u32 head = copy_range(from, to < depth ? to : depth);
  u32 uncopied = to - from - head;
  u32 tail = uncopied < LIMIT_TAIL ? uncopied : LIMIT_TAIL;
  if (draft->socket.event.flags & FLAG_UDP || copy_range(to - tail, to) != (int)tail) tail = 0;
  draft->filled = head + tail;
  draft->socket.sequence = sequence + from;
  draft->socket.length = to - from;
  draft->socket.head = head;
  draft->socket.tail = tail;
  return emit_draft(draft);
}

// The same, in as many events as the depth takes.
__noinline int emit_transferred(u32 sequence, u32 from, u32 to, u32 depth) {
  for (int event = 1; event < LIMIT_COPY / LIMIT_HEAD && from + LIMIT_HEAD < to && from + LIMIT_HEAD < depth; event++) {
    emit_range(sequence, from, from + LIMIT_HEAD, depth);
    from += LIMIT_HEAD;
  }
  return emit_range(sequence, from, to, from + LIMIT_HEAD < depth ? from + LIMIT_HEAD : depth);
}
