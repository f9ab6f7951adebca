// Programs that are attached to nothing: the agent runs them.
#pragma once

#include "state.h"

// Marks a point in the ring with the kernel's time, which advances the watermark.
SEC("raw_tp")
int tick(struct bpf_raw_tracepoint_args *context) {
  struct tick_event tick = {.event = {.kind = EVENT_TICK, .subject = context->args[0]}};
  tick.ring_losses = ring_losses;
  tick.table_losses = table_losses;
  tick.return_losses = return_losses;
  tick.datagram_losses = datagram_losses;
  tick.log_losses = log_losses;
  stamp(&tick.event, sizeof(tick));
  return bpf_ringbuf_output(&ring, &tick, sizeof(tick), BPF_RB_NO_WAKEUP);
}

u64 clock_reading;

// A result has 32 bits: the first call reads the microseconds and returns their low half, the second the high half.
SEC("raw_tp")
int read_clock(struct bpf_raw_tracepoint_args *context) {
  if (context->args[0]) return clock_reading >> 32;
  clock_reading = bpf_ktime_get_boot_ns() / 1000;
  return clock_reading;
}

SEC("raw_tp")
int follow(struct bpf_raw_tracepoint_args *context) {
  u32 pid = context->args[0];
  bool yes = true;
  return bpf_map_update_elem(&followed, &pid, &yes, BPF_ANY);
}

SEC("raw_tp")
int set_policy(struct bpf_raw_tracepoint_args *context) {
  u32 pid = context->args[0];
  u32 policy = context->args[1];
  int error = bpf_map_update_elem(&policies, &pid, &policy, BPF_ANY);
  policy_version++;
  return error;
}
