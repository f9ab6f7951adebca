// One thread handing work or a result to another of its process, by a futex or by writing to an eventfd or a pipe.
#pragma once

#include "context.h"
#include "registers.h"

enum { FUTEX_WAIT = 0, FUTEX_WAKE = 1, FUTEX_WAKE_OP = 5, FUTEX_WAIT_BITSET = 9, FUTEX_WAKE_BITSET = 10 };
enum { FUTEX_COMMAND = 0x7f, FUTEX_CLOCK_REALTIME = 0x100 };
enum { WAKES_PER_CALL = 4, MUTEX_CONTENDED = 2, NEAR_STACK = 4096, SHORT_WAIT_NS = 6000000 };
enum { NEXT_CONDITION_FROM = 84, NEXT_CONDITION_TO = 100 };

static __always_inline int enter_signalling_write(void) {
  struct thread *thread = known_thread();
  if (thread && unless_ignored(thread) && !(thread->policy & POLICY_NO_WAKES)) thread->wakes_left = 1;
  return 0;
}

static __always_inline bool is_short_wait(u64 timeout, u32 operation) {
  struct { u64 seconds, nanoseconds; } limit;
  if (operation & FUTEX_CLOCK_REALTIME || bpf_probe_read_user(&limit, sizeof(limit), (void *)timeout)) return false;
  u64 start = (operation & FUTEX_COMMAND) == FUTEX_WAIT ? 0 : bpf_ktime_get_ns();
  return limit.seconds * 1000000000 + limit.nanoseconds < start + SHORT_WAIT_NS;
}

// Whoever releases a lock wakes a stranger. Locks are told from hand-overs by how the sleeper waits.
static __always_inline bool waits_for_lock(struct thread *thread, struct pt_regs *registers, u32 operation) {
  u64 address = SYSCALL_ARGUMENT_0(registers);
  u64 timeout = SYSCALL_ARGUMENT_3(registers);
  if (timeout) {
    // An interpreter's global lock is a condition, waited for a few milliseconds at a time.
    if (!is_short_wait(timeout, operation)) return false;
    thread->short_wait = address;
    return true;
  }
  // A thread that is made to give that lock up waits on a second condition, which lies past the first and its mutex.
  u32 distance = (u32)address - thread->short_wait;
  if (distance >= NEXT_CONDITION_FROM && distance <= NEXT_CONDITION_TO) return true;
  // musl waits for a condition just as glibc waits for a mutex, but on a word in the sleeper's own stack.
  bool on_stack = address - SYSCALL_STACK(registers) < NEAR_STACK;
  return (operation & FUTEX_COMMAND) == FUTEX_WAIT && (u32)SYSCALL_ARGUMENT_2(registers) == MUTEX_CONTENDED && !on_stack;
}

__noinline int enter_futex(u64 saved_registers) {
  struct pt_regs *registers = (void *)saved_registers;
  struct thread *thread = announced_thread();
  if (!thread || thread->policy & POLICY_NO_WAKES) return 0;
  u32 operation = SYSCALL_ARGUMENT_1(registers);
  u32 command = operation & FUTEX_COMMAND;
  bool wakes = command == FUTEX_WAKE || command == FUTEX_WAKE_OP || command == FUTEX_WAKE_BITSET;
  thread->wakes_left = wakes ? WAKES_PER_CALL : 0;
  bool waits = command == FUTEX_WAIT || command == FUTEX_WAIT_BITSET;
  thread->contending = waits && waits_for_lock(thread, registers, operation);
  return 0;
}

static __always_inline int exit_futex(void) {
  struct thread *thread = known_thread();
  if (thread) thread->wakes_left = thread->contending = 0;
  return 0;
}

// Fires in the waker's context before the sleeper can run, but also in interrupts: hence `wakes_left`.
SEC("raw_tp/sched_waking")
int on_waking(struct bpf_raw_tracepoint_args *context) {
  struct task_struct *task = (void *)context->args[0];
  if (READ(task, tgid) != (int)(bpf_get_current_pid_tgid() >> 32)) return 0;
  struct thread *waker = known_thread();
  if (!waker || waker->wakes_left == 0) return 0;
  waker->wakes_left--;
  u32 key = READ(task, pid);
  struct thread *sleeper = bpf_map_lookup_elem(&threads, &key);
  if (sleeper && sleeper->contending) return 0;
  struct event event = event_of(waker, EVENT_THREAD_WAKE, sleeper ? sleeper->id : thread_id_of(task));
  emit(&event, sizeof(event));
  return 0;
}
