// One goroutine starting or waking another.
#pragma once

#include "context.h"
#include "registers.h"

// The start of runtime.g, which Go's assembly and cgo rely on and which has not changed since Go 1.5.
struct go_routine {
  u64 stack_low, stack_high, guards[2], panic, defer, machine;
};

// runtime.m.curg lies among these words, past the pointers to the scheduler's and the signal handler's goroutines.
enum { MACHINE_FIRST_WORD = 16, MACHINE_WORDS = 12 };

static __always_inline u64 machine_of(u64 goroutine) {
  u64 machine = 0;
  bpf_probe_read_user(&machine, sizeof(machine), &((struct go_routine *)goroutine)->machine);
  return machine;
}

// Both probes run on the scheduler's stack. The goroutine acted for is the other one that points back at this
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

static __always_inline int emit_handover(struct pt_regs *context, u8 kind) {
  u64 target = context->GO_ARGUMENT_0;
  u64 cause = in_scope() ? acting_goroutine(context->GO_CURRENT) : 0;
  struct thread *thread = cause && cause != target ? traced_thread() : 0;
  if (!thread) return 0;
  struct event event = event_of(thread, kind, goroutine_id(target));
  event.goroutine = goroutine_id(cause);
  emit(&event, sizeof(event));
  return 0;
}

// Each return instruction of runtime.newproc1, whose result is the new goroutine.
SEC("uprobe")
int on_go_spawn(struct pt_regs *context) { return emit_handover(context, EVENT_GOROUTINE_SPAWN); }

// The start of runtime.ready.
SEC("uprobe")
int on_go_wake(struct pt_regs *context) { return emit_handover(context, EVENT_GOROUTINE_WAKE); }
