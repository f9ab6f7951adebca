// One goroutine starting or waking another. Both pass through runtime.runqput(p, g, next).
#pragma once

#include "context.h"
#include "registers.h"

// The start of runtime.g, which Go's assembly and cgo rely on and which has not changed since Go 1.5.
struct go_routine {
  u64 stack_low, stack_high, guards[2], panic, defer, machine, saved_stack_pointer;
};

// runtime.m.curg lies among these words, past the pointers to the scheduler's and the signal handler's goroutines.
enum { MACHINE_FIRST_WORD = 16, MACHINE_WORDS = 12 };
// A goroutine that has never run has only a return address and padding on its stack.
enum { FRESH_STACK_BYTES = 56 };

static __always_inline u64 machine_of(u64 goroutine) {
  u64 machine = 0;
  bpf_probe_read_user(&machine, sizeof(machine), &((struct go_routine *)goroutine)->machine);
  return machine;
}

// runqput runs on the scheduler's stack. The goroutine that it acts for is the other one that points back at this
// thread's runtime.m; there is none when the poller, a timer or the scheduler itself is the cause.
static __always_inline u64 acting_goroutine(u64 scheduler) {
  u64 machine = machine_of(scheduler);
  u64 words[MACHINE_WORDS];
  if (bpf_probe_read_user(words, sizeof(words), (u64 *)machine + MACHINE_FIRST_WORD)) return 0;
#pragma unroll
  for (int index = 0; index < MACHINE_WORDS; index++) {
    u64 word = words[index];
    if (word > 0xffff && word != scheduler && machine_of(word) == machine) return word;
  }
  return 0;
}

SEC("uprobe")
int on_runqput(struct pt_regs *context) {
  u64 readied = context->GO_ARGUMENT_1;
  u64 cause = in_scope() ? acting_goroutine(context->GO_CURRENT) : 0;
  struct go_routine target;
  if (!cause || cause == readied || bpf_probe_read_user(&target, sizeof(target), (void *)readied)) return 0;
  struct thread *thread = traced_thread();
  if (!thread) return 0;
  bool is_fresh = target.stack_high - target.saved_stack_pointer <= FRESH_STACK_BYTES;
  struct event event = event_of(thread, is_fresh ? EVENT_GOROUTINE_SPAWN : EVENT_GOROUTINE_WAKE, goroutine_id(readied));
  event.goroutine = goroutine_id(cause);
  emit(&event, sizeof(event));
  return 0;
}
