// Threads and processes starting, changing program and ending.
#pragma once

#include "context.h"

// Fires before the child first runs, so the event precedes all of the child's.
SEC("raw_tp/sched_process_fork")
int on_fork(struct bpf_raw_tracepoint_args *context) {
  struct task_struct *child = (void *)context->args[1];
  bool is_process = BPF_CORE_READ(child, pid) == BPF_CORE_READ(child, tgid);
  u32 child_id = thread_id_of(child);
  u32 parent_id = current_pid();
  bool yes = true;
  if (is_process) {
    bpf_map_delete_elem(&policies, &child_id);
    if (settings.by_ancestry && !bpf_map_lookup_elem(&followed, &parent_id)) bpf_map_delete_elem(&followed, &child_id);
    else if (settings.by_ancestry && bpf_map_update_elem(&followed, &child_id, &yes, BPF_ANY))
      count_loss(&table_losses, 1);
  }

  struct thread *thread = announced_thread();
  if (!thread) return 0;
  struct fork_event fork = {event_of(thread, is_process ? EVENT_FORK : EVENT_THREAD_SPAWN, child_id),
                            BPF_CORE_READ(child, start_boottime)};
  fork.event.goroutine = thread->forking_goroutine;
  if (!is_process) emit(&fork, sizeof(fork.event));
  else if (emit_with(&fork, sizeof(fork), BPF_RB_FORCE_WAKEUP)) bpf_map_update_elem(&announced, &child_id, &yes, BPF_ANY);
  return 0;
}

SEC("raw_tp/sched_process_exec")
int on_exec(struct bpf_raw_tracepoint_args *context) {
  // A thread that calls exec takes over its leader's id.
  u32 former_key = context->args[1];
  u32 key = bpf_get_current_pid_tgid();
  u32 pid = current_pid();
  bpf_map_delete_elem(&threads, &former_key);
  bpf_map_delete_elem(&threads, &key);
  bpf_map_delete_elem(&policies, &pid);
  bool was_announced = bpf_map_lookup_elem(&announced, &pid);
  if ((was_announced || in_scope()) && !announce(pid, FLAG_REPLACED)) bpf_map_delete_elem(&announced, &pid);
  return 0;
}

SEC("raw_tp/sched_process_exit")
int on_exit(void *context) {
  struct task_struct *task = current_task();
  u32 key = bpf_get_current_pid_tgid();
  u32 pid = current_pid();
  bool is_last = BPF_CORE_READ(task, signal, live.counter) == 0;
  if (bpf_map_lookup_elem(&announced, &pid)) {
    struct thread *thread = known_thread();
    struct event event = {.kind = EVENT_THREAD_EXIT, .pid = pid, .thread = thread_id_of(task)};
    if (thread) event.polls = thread->polls;
    // Several threads may each find themselves the last: the one that deletes the entry reports it.
    if (is_last && bpf_map_delete_elem(&announced, &pid) == 0) event.kind = EVENT_PROCESS_EXIT;
    emit(&event, sizeof(event));
  }
  bpf_map_delete_elem(&threads, &key);
  if (is_last) {
    bpf_map_delete_elem(&followed, &pid);
    bpf_map_delete_elem(&policies, &pid);
  }
  return 0;
}
