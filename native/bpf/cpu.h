// A thread's CPU time. The scheduler's own count is stale by up to a tick, but exact when the thread is switched in;
// from then on it grows with the clock, so one number for each CPU gives it at any moment.
#pragma once

#include "state.h"

TABLE(cpu_lags, BPF_MAP_TYPE_PERCPU_ARRAY, u32, u64, 1);

SEC("raw_tp/sched_switch")
int on_switch(struct bpf_raw_tracepoint_args *context) {
  struct task_struct *next = (void *)context->args[2];
  u32 zero = 0;
  u64 *lag = bpf_map_lookup_elem(&cpu_lags, &zero);
  if (lag) *lag = bpf_ktime_get_boot_ns() - READ(next, se.sum_exec_runtime);
  return 0;
}

// How many nanoseconds the current thread's CPU time is behind the clock; 0 if unknown.
static __always_inline u64 cpu_lag(void) {
  u32 zero = 0;
  u64 *lag = bpf_map_lookup_elem(&cpu_lags, &zero);
  return lag ? *lag : 0;
}
