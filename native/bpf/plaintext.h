// What TLS libraries encrypt and decrypt. The agent finds the socket by matching lengths with the TLS records on the
// wire, so nothing here depends on a library's structures.
#pragma once

#include "context.h"
#include "registers.h"

struct plaintext {
  u64 session;  // the address of the library's object for the connection
  u64 bytes;
  u32 length;
  u32 goroutine;
  u8 flags;
};

// Uprobes can be preempted, so they write straight into the ring, which reserves only constant sizes.
static __always_inline void emit_plaintext_within(const u32 room, struct thread *thread, struct plaintext *text) {
  struct socket_event *out = bpf_ringbuf_reserve(&ring, sizeof(*out) + room, 0);
  if (!out) return count_loss(&ring_losses, 1);
  const u32 most = room > LIMIT_HEAD ? LIMIT_HEAD : room;
  u64 head = text->length;
  barrier_var(head);
  if (head > most) head = most;
  u64 tail = text->length - head;
  barrier_var(tail);
  if (tail > room - most) tail = room - most;
  u8 *payload = (u8 *)(out + 1);
  if (bpf_probe_read_user(payload, head, (void *)text->bytes)) head = tail = 0;
  if (room > most && bpf_probe_read_user(payload + most, tail, (void *)(text->bytes + text->length - tail))) tail = 0;

  out->event = event_of(thread, EVENT_PLAINTEXT, text->session >> 4);
  out->event.flags = text->flags;
  out->event.goroutine = text->goroutine;
  out->cpu_lag = cpu_lag();
  out->length = text->length;
  out->head = head;
  out->tail = tail;
  stamp(&out->event, sizeof(*out) + room);
  u64 waiting = bpf_ringbuf_query(&ring, BPF_RB_AVAIL_DATA);
  bpf_ringbuf_submit(out, wake_flag_between(waiting - sizeof(*out) - room - 8, waiting));
}

static __noinline int emit_plaintext(struct plaintext *text) {
  struct thread *thread = traced_thread();
  if (!thread) return 0;
  int events = ring_is_crowded() ? 1 : LIMIT_COPY / LIMIT_HEAD;
  for (int event = 1; event < events && text->length > LIMIT_HEAD + LIMIT_TAIL; event++) {
    struct plaintext part = *text;
    part.length = LIMIT_HEAD;
    part.flags |= FLAG_CONTINUES;
    emit_plaintext_within(LIMIT_HEAD, thread, &part);
    text->bytes += LIMIT_HEAD;
    text->length -= LIMIT_HEAD;
  }
  if (text->length <= 256) emit_plaintext_within(256, thread, text);
  else if (text->length <= 1024) emit_plaintext_within(1024, thread, text);
  else if (text->length <= 4096) emit_plaintext_within(4096, thread, text);
  else if (text->length <= 16384) emit_plaintext_within(16384, thread, text);
  else emit_plaintext_within(LIMIT_HEAD + LIMIT_TAIL, thread, text);
  return 0;
}

struct ssl_call {
  u64 session;
  u64 bytes;
  u64 count_address;  // where the _ex functions put their result
  u32 size;
  u32 is_write;
};

// A callback may call OpenSSL again, so calls are told apart by their stack frames.
struct ssl_frame {
  u64 thread;
  u64 stack;
};

TABLE(ssl_calls, BPF_MAP_TYPE_LRU_HASH, struct ssl_frame, struct ssl_call, 16384);

static __always_inline int enter_ssl(struct pt_regs *context, bool is_write, bool is_extended) {
  int size = context->C_ARGUMENT_2;
  if (size <= 0 || !in_scope()) return 0;
  struct ssl_frame frame = {bpf_get_current_pid_tgid(), context->sp + RETURN_ADDRESS_BYTES};
  u64 count_address = context->C_ARGUMENT_3;
  struct ssl_call call = {context->C_ARGUMENT_0, context->C_ARGUMENT_1, is_extended ? count_address : 0, size, is_write};
  bpf_map_update_elem(&ssl_calls, &frame, &call, BPF_ANY);
  if (!is_write) return 0;
  struct plaintext text = {.session = call.session, .bytes = call.bytes, .length = size, .flags = FLAG_SENT};
  return emit_plaintext(&text);
}

SEC("uprobe")
int on_ssl_read(struct pt_regs *context) { return enter_ssl(context, false, false); }

SEC("uprobe")
int on_ssl_read_ex(struct pt_regs *context) { return enter_ssl(context, false, true); }

SEC("uprobe")
int on_ssl_write(struct pt_regs *context) { return enter_ssl(context, true, false); }

SEC("uprobe")
int on_ssl_write_ex(struct pt_regs *context) { return enter_ssl(context, true, true); }

SEC("uretprobe")
int on_ssl_return(struct pt_regs *context) {
  struct ssl_frame frame = {bpf_get_current_pid_tgid(), context->sp};
  struct ssl_call *open = bpf_map_lookup_elem(&ssl_calls, &frame);
  if (!open) return 0;
  struct ssl_call call = *open;
  bpf_map_delete_elem(&ssl_calls, &frame);
  int result = context->C_RESULT;
  u32 count = result > 0 ? result : 0;
  if (count && call.count_address) bpf_probe_read_user(&count, sizeof(count), (void *)call.count_address);

  if (!call.is_write) {
    struct plaintext text = {call.session, call.bytes, count, 0, count == call.size ? FLAG_FILLED : 0};
    return count ? emit_plaintext(&text) : 0;
  }
  struct thread *thread = count < call.size ? traced_thread() : 0;
  if (!thread) return 0;
  struct socket_event out = {event_of(thread, EVENT_SHORT_PLAINTEXT, call.session >> 4), .length = count};
  emit(&out, sizeof(out));
  return 0;
}

// crypto/tls.(*Conn).Write, past the check that may grow the stack and start the function again.
SEC("uprobe")
int on_go_tls_write(struct pt_regs *context) {
  struct plaintext text = {context->GO_ARGUMENT_0, context->GO_ARGUMENT_1, context->GO_ARGUMENT_2,
                           goroutine_id(context->GO_CURRENT), FLAG_SENT};
  return text.length && in_scope() ? emit_plaintext(&text) : 0;
}

// Each return instruction of crypto/tls.(*Conn).Read: a uretprobe would crash Go when it moves a stack. The arguments
// are still where the function spilled them, so this also sees a read that began before the agent did.
SEC("uprobe")
int on_go_tls_read(struct pt_regs *context) {
  u64 count = context->GO_ARGUMENT_0;
  struct { u64 session, bytes, size; } spilled;
  if (!count || !in_scope() || bpf_probe_read_user(&spilled, sizeof(spilled), (void *)(context->sp + 8))) return 0;
  if (count > spilled.size) return 0;
  struct plaintext text = {spilled.session, spilled.bytes, count, goroutine_id(context->GO_CURRENT),
                           count == spilled.size ? FLAG_FILLED : 0};
  return emit_plaintext(&text);
}
