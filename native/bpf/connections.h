// Connections opening, failing and closing.
#pragma once

#include "calls.h"
#include "sockets.h"

static __always_inline struct draft *draft_call(struct pt_regs *registers, struct endpoint *endpoint, u8 kind) {
  struct thread *thread = traced_thread();
  return thread ? draft_event(endpoint, thread, kind, calling_goroutine(registers)) : 0;
}

static __always_inline bool find_stream(u32 descriptor, struct endpoint *endpoint) {
  return find_endpoint(descriptor, endpoint) && !(endpoint->flags & FLAG_UDP);
}

// The peer's acknowledgement of the SYN counts as a byte.
static __always_inline bool never_connected(struct endpoint *endpoint) {
  struct tcp_sock *tcp = (void *)endpoint->sock;
  return endpoint->flags == 0 && READ(tcp, bytes_acked) == 0;
}

static __always_inline int pending_error(struct sock *sock) { return READ(sock, sk_err); }

__noinline int exit_connect(u64 saved_registers, int error) {
  struct pt_regs *registers = (void *)saved_registers;
  struct endpoint endpoint;
  if (error == EALREADY || error == EISCONN || !find_stream(SYSCALL_ARGUMENT_0(registers), &endpoint)) return 0;
  struct draft *draft = draft_call(registers, &endpoint, EVENT_CONNECT);
  if (!draft) return 0;
  if (error == EINPROGRESS || error == EINTR || error == ERESTARTSYS) error = 0;
  draft->socket.length = error;
  // A failed connect has already cleared the socket's own copy.
  if (error && !read_remote_address(SYSCALL_ARGUMENT_1(registers), &draft->socket)) return 0;
  // A client has loaded its TLS library by now, and the agent has until the end of the handshake to attach to it.
  struct thread *thread = known_thread();
  if (!thread || thread->has_connected || thread->id != thread->pid) return emit_draft(draft);
  thread->has_connected = true;
  return emit_with(&draft->socket, sizeof(draft->socket), BPF_RB_FORCE_WAKEUP);
}

__noinline int exit_accept(u64 saved_registers, u32 descriptor) {
  struct endpoint endpoint;
  if (!find_stream(descriptor, &endpoint)) return 0;
  struct draft *draft = draft_call((void *)saved_registers, &endpoint, EVENT_ACCEPT);
  if (!draft) return 0;
  draft->socket.event.flags |= FLAG_SERVER;
  return emit_draft(draft);
}

// A server has loaded its libraries by now: the moment to attach uprobes, ahead of its first request.
static __always_inline int enter_listen(void) {
  struct thread *thread = traced_thread();
  if (!thread) return 0;
  struct event event = event_of(thread, EVENT_LISTEN, 0);
  return emit_with(&event, sizeof(event), BPF_RB_FORCE_WAKEUP);
}

// A program learns that a non-blocking connect failed by asking for SO_ERROR, which clears it.
__noinline int enter_get_option(u64 saved_registers) {
  struct pt_regs *registers = (void *)saved_registers;
  struct endpoint endpoint;
  if ((u32)SYSCALL_ARGUMENT_1(registers) != SOL_SOCKET || (u32)SYSCALL_ARGUMENT_2(registers) != SO_ERROR) return 0;
  if (!find_stream(SYSCALL_ARGUMENT_0(registers), &endpoint) || !never_connected(&endpoint)) return 0;
  int error = pending_error(endpoint.sock);
  struct draft *draft = error ? draft_call(registers, &endpoint, EVENT_ERROR) : 0;
  if (!draft) return 0;
  draft->socket.length = error;
  return emit_draft(draft);
}

__noinline int enter_shutdown(u64 saved_registers) {
  struct pt_regs *registers = (void *)saved_registers;
  struct endpoint endpoint;
  if ((u32)SYSCALL_ARGUMENT_1(registers) == SHUT_RD || !find_stream(SYSCALL_ARGUMENT_0(registers), &endpoint)) return 0;
  struct draft *draft = draft_call(registers, &endpoint, EVENT_END);
  if (!draft) return 0;
  draft->socket.event.flags |= FLAG_SENT;
  return emit_draft(draft);
}

static __always_inline bool is_shared(struct file *file) {
  struct file___6_13 *recent = (void *)file;
  if (bpf_core_field_exists(recent->f_ref)) return BPF_CORE_READ(recent, f_ref.refcnt.counter) > 0;
  return BPF_CORE_READ(file, f_count.counter) > 1;
}

__noinline int enter_close(u64 saved_registers) {
  struct pt_regs *registers = (void *)saved_registers;
  struct endpoint endpoint;
  if (!find_endpoint(SYSCALL_ARGUMENT_0(registers), &endpoint)) return 0;
  struct draft *draft = draft_call(registers, &endpoint, EVENT_CLOSE);
  if (!draft) return 0;
  u32 inode = draft->socket.event.subject;
  if (is_shared(endpoint.file)) draft->socket.event.flags |= FLAG_SHARED;
  else if (endpoint.flags & FLAG_UNIX) bpf_map_delete_elem(&unix_sockets, &inode);
  if (never_connected(&endpoint)) draft->socket.length = pending_error(endpoint.sock) ?: ECONNABORTED;
  return emit_draft(draft);
}
