// Two ways to attach, one handler. Both pass it the registers that the kernel saved on entry to the syscall.
#pragma once

#include "connections.h"
#include "logs.h"
#include "transfers.h"

static __always_inline int handle_entry(struct pt_regs *registers, u32 call) {
  u32 action = ACTION_OF(call);
  if (action == NONE || action == RECEIVE || SYSCALL_IS_32_BIT(registers)) return 0;
  if (action == POLL) {
    struct thread *thread = known_thread();
    if (thread) thread->polls++;
    return 0;
  }
  if (action == CLONE) {
    struct thread *thread = announced_thread();
    if (thread) thread->forking_goroutine = calling_goroutine(registers);
    return 0;
  }
  if (action == FUTEX) return enter_futex((u64)registers);
  if (action == SEND) return in_scoped_place() ? enter_send((u64)registers, LAYOUT_OF(call)) : 0;
  if (!in_scope()) return 0;
  if (settings.log_files && action == CLOSE) forget_log_file(registers);
  switch (action) {
    case CLOSE: return enter_close((u64)registers);
    case SHUTDOWN: return enter_shutdown((u64)registers);
    case GET_OPTION: return enter_get_option((u64)registers);
    case LISTEN: return enter_listen();
    default: return 0;
  }
}

static __always_inline int handle_exit(struct pt_regs *registers, long result) {
  u32 call = classify(SYSCALL_NUMBER(registers));
  if (call == NONE || SYSCALL_IS_32_BIT(registers)) return 0;
  if (settings.logs && result > 0 && ACTION_OF(call) <= WRITE_AT) record_log((u64)registers, LAYOUT_OF(call), result);
  switch (ACTION_OF(call)) {
    case SEND: return exit_send(registers, call, result);
    case RECEIVE: return exit_receive(registers, call, result);
    case SPLICE: return exit_splice(registers, result);
    case FUTEX: return exit_futex();
    case CONNECT: return in_scope() ? exit_connect((u64)registers, -result) : 0;
    case ACCEPT: return result >= 0 && in_scope() ? exit_accept((u64)registers, result) : 0;
    default: return 0;
  }
}

SEC("raw_tp/sys_enter")
int on_sys_enter(struct bpf_raw_tracepoint_args *context) {
  handle_entry((void *)context->args[0], classify(context->args[1]));
  return 0;
}

SEC("raw_tp/sys_exit")
int on_sys_exit(struct bpf_raw_tracepoint_args *context) {
  handle_exit((void *)context->args[0], context->args[1]);
  return 0;
}

// A kretprobe is not given the function's argument, so the kprobe keeps it.
TABLE(open_calls, BPF_MAP_TYPE_LRU_HASH, u32, u64, 1);

SEC("kprobe")
int on_kprobe(struct pt_regs *context) {
  u64 saved_registers = context->C_ARGUMENT_0;
  struct pt_regs *registers = (void *)saved_registers;
  u32 call = classify(SYSCALL_NUMBER(registers));
  u32 action = ACTION_OF(call);
  handle_entry(registers, call);
  if ((action > ACCEPT && action != FUTEX) || !in_scope()) return 0;
  u32 key = bpf_get_current_pid_tgid();
  u64 *open = bpf_map_lookup_elem(&open_calls, &key);
  if (open && *open) count_loss(&return_losses, 1);
  if (open) *open = saved_registers;
  else bpf_map_update_elem(&open_calls, &key, &saved_registers, BPF_ANY);
  return 0;
}

SEC("kretprobe")
int on_kretprobe(struct pt_regs *context) {
  u32 key = bpf_get_current_pid_tgid();
  u64 *open = bpf_map_lookup_elem(&open_calls, &key);
  if (!open || !*open) return 0;
  struct pt_regs *registers = (void *)*open;
  *open = 0;
  handle_exit(registers, context->C_RESULT);
  return 0;
}
