// Bytes moving through sockets. A write is recorded at its entry, because the peer may read it and answer before the
// syscall returns; what the entry could not record follows at the exit. A read is recorded at its exit.
#pragma once

#include "calls.h"
#include "depth.h"
#include "wakes.h"

static __always_inline u32 transfer_flags(struct pt_regs *registers, u32 layout) {
  if (layout == MESSAGE) return SYSCALL_ARGUMENT_2(registers);
  return layout == ADDRESSED_BUFFER || layout == BATCH ? SYSCALL_ARGUMENT_3(registers) : 0;
}

static __always_inline void locate_message(struct draft *draft, u64 address) {
  struct user_message message;
  bpf_probe_read_user(&message, sizeof(message), (void *)address);
  draft->source = (struct source){message.vectors, message.vector_count, true};
  if (draft->socket.event.flags & FLAG_UDP) read_remote_address(message.name, &draft->socket);
}

static __always_inline void locate_bytes(struct draft *draft, struct pt_regs *registers, u32 layout) {
  u64 address = SYSCALL_ARGUMENT_1(registers);
  if (layout == MESSAGE) return locate_message(draft, address);
  draft->source = (struct source){address, layout == UNSEEN ? 0 : SYSCALL_ARGUMENT_2(registers), layout == VECTORS};
  if (layout == ADDRESSED_BUFFER && draft->socket.event.flags & FLAG_UDP)
    read_remote_address(SYSCALL_ARGUMENT_4(registers), &draft->socket);
}

static __always_inline u32 batch_entry_length(u64 batch, u32 index) {
  u32 length = 0;
  bpf_probe_read_user(&length, sizeof(length), &((struct user_batch_entry *)batch)[index].length);
  return length;
}

// Returns the number of bytes recorded.
__noinline int emit_batch_entry(u64 batch, u32 index, u32 sequence, u32 finished) {
  struct draft *draft = current_draft();
  if (!draft) return 0;
  locate_message(draft, (u64)((struct user_batch_entry *)batch + index));
  if (!finished) return emit_intended(sequence);
  u32 length = batch_entry_length(batch, index);
  if (length) emit_range(sequence, 0, length, LIMIT_HEAD);
  return length;
}

// Returns the number of datagrams recorded.
__noinline int emit_intended_batch(u64 batch, u32 count) {
  u32 index = 0;
  while (index < LIMIT_DATAGRAMS && index < count && emit_batch_entry(batch, index, 0, false)) index++;
  return index;
}

__noinline int emit_transferred_batch(u64 batch, u32 first, u32 count, u32 sequence) {
  for (u32 index = 0; index < LIMIT_DATAGRAMS && index < count; index++)
    sequence += index < first ? 0 : emit_batch_entry(batch, index, sequence, true);
  if (count > LIMIT_DATAGRAMS) count_loss(&datagram_losses, count - LIMIT_DATAGRAMS);
  return 0;
}

__noinline int batch_length(u64 batch, u32 count) {
  u32 length = 0;
  for (u32 index = 0; index < LIMIT_DATAGRAMS && index < count; index++) length += batch_entry_length(batch, index);
  return length;
}

static __always_inline u32 next_unix_offset(struct endpoint *endpoint, struct draft *draft) {
  struct unix_offsets *offsets = offsets_of(&draft->socket);
  if (!offsets) return 0;
  if (!offsets->has_sent) {
    // On a connection older than the agent, the peer may have read bytes whose writing was not seen.
    u32 inode = peer_inode(endpoint->sock);
    struct unix_offsets *peer = bpf_map_lookup_elem(&unix_sockets, &inode);
    if (peer) offsets->sent = peer->received;
    offsets->has_sent = true;
  }
  return offsets->sent;
}

// Whether a write will be taken at once, so that what its entry sees is what goes out.
static __always_inline bool is_ready_to_send(struct endpoint *endpoint, struct draft *draft) {
  struct sock *sock = endpoint->sock;
  if (endpoint->flags & FLAG_UDP) return draft->socket.local_port != 0;
  u8 state = READ(sock, __sk_common.skc_state);
  return (state == BPF_TCP_ESTABLISHED || state == BPF_TCP_CLOSE_WAIT) &&
         READ(sock, sk_wmem_queued) < READ(sock, sk_sndbuf);
}

__noinline int enter_send(u64 saved_registers, u32 layout) {
  struct pt_regs *registers = (void *)saved_registers;
  struct endpoint endpoint;
  if (!find_endpoint(SYSCALL_ARGUMENT_0(registers), &endpoint)) return enter_signalling_write();
  struct thread *thread = traced_thread();
  if (!thread) return 0;
  thread->writing = true;
  thread->written = 0;
  if (layout == UNSEEN) return 0;
  struct draft *draft = draft_event(&endpoint, thread, EVENT_DATA, calling_goroutine(registers));
  if (!draft || !is_ready_to_send(&endpoint, draft)) return 0;
  draft->socket.event.flags |= FLAG_SENT;

  if (layout == BATCH) {
    if (endpoint.flags & FLAG_UDP)
      thread->written = emit_intended_batch(SYSCALL_ARGUMENT_1(registers), SYSCALL_ARGUMENT_2(registers));
    return 0;
  }
  struct tcp_sock *tcp = (void *)endpoint.sock;
  if (endpoint.flags & FLAG_UNIX) thread->sequence = next_unix_offset(&endpoint, draft);
  else thread->sequence = endpoint.flags & FLAG_UDP ? 0 : READ(tcp, write_seq);
  if (gives_way(&endpoint, &draft->socket, thread->sequence)) return 0;
  locate_bytes(draft, registers, layout);
  thread->written = emit_intended(thread->sequence);
  if (endpoint.flags & FLAG_UNIX) thread->counting = draft->socket.event.subject;
  return 0;
}

// The sequence number of the first of `length` bytes that have just been moved.
static __always_inline u32 sequence_before(struct endpoint *endpoint, struct draft *draft, bool sent, u32 length) {
  if (endpoint->flags & FLAG_UDP) return 0;
  if (endpoint->flags & FLAG_UNIX) {
    struct unix_offsets *offsets = offsets_of(&draft->socket);
    if (!offsets) return 0;
    u32 offset = sent ? next_unix_offset(endpoint, draft) : offsets->received;
    if (sent) offsets->sent = offset + length;
    else offsets->received = offset + length;
    return offset;
  }
  struct sock *sock = endpoint->sock;
  struct tcp_sock *tcp = (void *)sock;
  if (sent) return READ(tcp, write_seq) - length;
  // A read that reaches the peer's FIN counts it as a byte.
  bool has_fin = READ(sock, __sk_common.skc_flags) & (1 << SOCK_DONE);
  u32 next = READ(tcp, copied_seq);
  return next - length - (has_fin && next == READ(tcp, rcv_nxt));
}

// Records a finished transfer, less what its entry recorded. `result` is positive, or 0 for the end of the stream.
__noinline int record_transfer(u64 saved_registers, u32 descriptor, u32 call, u32 result, u32 recorded) {
  struct pt_regs *registers = (void *)saved_registers;
  struct endpoint endpoint;
  if (!find_endpoint(descriptor, &endpoint)) return 0;
  struct thread *thread = traced_thread();
  if (!thread) return 0;
  struct draft *draft = draft_event(&endpoint, thread, result ? EVENT_DATA : EVENT_END, calling_goroutine(registers));
  if (!draft) return 0;
  if (result == 0) return endpoint.flags & FLAG_UDP ? 0 : emit_draft(draft);

  bool sent = ACTION_OF(call) == SEND;
  if (sent) draft->socket.event.flags |= FLAG_SENT;
  if (LAYOUT_OF(call) == BATCH) {
    u64 batch = SYSCALL_ARGUMENT_1(registers);
    u32 sequence = sequence_before(&endpoint, draft, sent, batch_length(batch, result));
    return emit_transferred_batch(batch, recorded, result, sequence);
  }
  locate_bytes(draft, registers, LAYOUT_OF(call));
  u32 sequence = recorded ? thread->sequence : sequence_before(&endpoint, draft, sent, result);
  u32 depth = LAYOUT_OF(call) == UNSEEN ? 0 : copy_depth(&endpoint, &draft->socket, sequence, result);
  return emit_transferred(sequence, recorded, result, depth);
}

static __always_inline int exit_send(struct pt_regs *registers, u32 call, long result) {
  struct thread *thread = known_thread();
  if (!thread) return 0;
  thread->wakes_left = 0;
  if (!thread->writing) return 0;
  thread->writing = false;
  u32 inode = thread->counting;
  thread->counting = 0;
  if (result <= 0) return 0;
  if (inode && thread->written) {
    struct unix_offsets *offsets = bpf_map_lookup_elem(&unix_sockets, &inode);
    if (offsets) offsets->sent += result;
  }
  // After a short write the entry has recorded too much: the agent trims the overlap from the next one.
  if (result <= thread->written) return 0;
  return record_transfer((u64)registers, SYSCALL_ARGUMENT_0(registers), call, result, thread->written);
}

// A pool tests an idle connection with a read as it hands it out. Event loops, which read until nothing is left, are
// told apart by their polling.
__noinline int record_empty_read(u64 saved_registers) {
  struct pt_regs *registers = (void *)saved_registers;
  struct thread *thread = known_thread();
  if (!thread || thread->polls || thread->policy || !in_scoped_place()) return 0;
  struct endpoint endpoint;
  if (!find_endpoint(SYSCALL_ARGUMENT_0(registers), &endpoint) || endpoint.flags) return 0;
  struct draft *draft = draft_event(&endpoint, thread, EVENT_EMPTY_READ, 0);
  return draft && !(draft->socket.event.flags & FLAG_SERVER) ? emit_draft(draft) : 0;
}

static __always_inline int exit_receive(struct pt_regs *registers, u32 call, long result) {
  if (result == -EAGAIN) return record_empty_read((u64)registers);
  if (result == -ECONNRESET) result = 0;
  if (result < 0 || !in_scoped_place()) return 0;
  u32 flags = transfer_flags(registers, LAYOUT_OF(call));
  if (flags & (MSG_PEEK | MSG_OOB | MSG_ERRQUEUE)) return 0;
  bool asked_for_nothing = result == 0 && LAYOUT_OF(call) != MESSAGE && SYSCALL_ARGUMENT_2(registers) == 0;
  if (asked_for_nothing) return 0;
  // With no buffer, MSG_TRUNC discards the bytes.
  if (flags & MSG_TRUNC && !SYSCALL_ARGUMENT_1(registers)) call = CALL(RECEIVE, UNSEEN);
  return record_transfer((u64)registers, SYSCALL_ARGUMENT_0(registers), call, result, 0);
}

static __always_inline int exit_splice(struct pt_regs *registers, long result) {
  if (result < 0 || !in_scope()) return 0;
  record_transfer((u64)registers, SYSCALL_ARGUMENT_0(registers), CALL(RECEIVE, UNSEEN), result, 0);
  if (result > 0) record_transfer((u64)registers, SYSCALL_ARGUMENT_2(registers), CALL(SEND, UNSEEN), result, 0);
  return 0;
}
