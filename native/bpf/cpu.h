// A thread's CPU time. The scheduler's own count is stale by up to a tick, but exact when the thread is switched in;
// from then on it grows with the clock, so one number for each CPU gives it at any moment.
#pragma once

#include "state.h"

struct running {
  u64 task;
  u64 lag;
};

TABLE(running, BPF_MAP_TYPE_PERCPU_ARRAY, u32, struct running, 1);

static __always_inline void note_running(struct running *slot, struct task_struct *task) {
  slot->task = (u64)task;
  slot->lag = bpf_ktime_get_boot_ns() - READ(task, se.sum_exec_runtime);
}

SEC("raw_tp/sched_switch")
int on_switch(struct bpf_raw_tracepoint_args *context) {
  u32 zero = 0;
  struct running *slot = bpf_map_lookup_elem(&running, &zero);
  if (slot) note_running(slot, (void *)context->args[2]);
  return 0;
}

// How many nanoseconds the current thread's CPU time is behind the clock; 0 if unknown.
static __always_inline u64 cpu_lag(void) {
  u32 zero = 0;
  struct running *slot = bpf_map_lookup_elem(&running, &zero);
  if (!slot || !slot->task) return 0;
  // A rare switch goes unseen, and would lend this thread another's time.
  struct task_struct *task = (void *)bpf_get_current_task();
  if (slot->task != (u64)task) note_running(slot, task);
  return slot->lag;
}
