// Who is running, and whether they are in scope.
#pragma once

#include "cpu.h"

enum { PID_NAMESPACE_DEPTH = 8 };

static __always_inline struct task_struct *current_task(void) { return (void *)bpf_get_current_task(); }

// Global, as are the other functions that take and return only numbers: the verifier then checks them once.
__noinline int number_in_namespace(u64 task_address) {
  struct pid *pid = BPF_CORE_READ((struct task_struct *)task_address, thread_pid);
  u32 deepest = BPF_CORE_READ(pid, level);
  void *numbers = __builtin_preserve_access_index(&pid->numbers[0]);
  for (u32 level = 1; level < PID_NAMESPACE_DEPTH && level <= deepest; level++) {
    struct upid *number = numbers + level * bpf_core_type_size(struct upid);
    if (BPF_CORE_READ(number, ns, ns.inum) == settings.pid_namespace) return BPF_CORE_READ(number, nr);
  }
  return BPF_CORE_READ((struct task_struct *)task_address, pid) + LIMIT_HIDDEN_PID;
}

static __always_inline u32 thread_id_of(struct task_struct *task) {
  return settings.pid_namespace ? number_in_namespace((u64)task) : BPF_CORE_READ(task, pid);
}

static __always_inline u32 current_pid(void) {
  if (!settings.pid_namespace) return bpf_get_current_pid_tgid() >> 32;
  struct task_struct *task = current_task();
  return number_in_namespace((u64)BPF_CORE_READ(task, group_leader));
}

// The half of the scope that a process can enter and leave.
static __always_inline bool in_scoped_place(void) {
  if (settings.net_namespace) {
    struct task_struct *task = current_task();
    struct nsproxy *namespaces = READ(task, nsproxy);
    struct net *net = READ(namespaces, net_ns);
    if (READ(net, ns.inum) != settings.net_namespace) return false;
  }
  return !settings.by_cgroup || bpf_current_task_under_cgroup(&scope_cgroup, 0) == 1;
}

// The half that holds for life, so that a thread need pass it only to become known.
static __always_inline bool is_scoped_process(u32 pid) {
  return pid != settings.own_pid && (!settings.by_ancestry || bpf_map_lookup_elem(&followed, &pid));
}

static __always_inline bool in_scope(void) { return in_scoped_place() && is_scoped_process(current_pid()); }

// Sends the command line now, because a short-lived process is gone before the agent could read /proc.
__noinline int announce(u32 pid, u32 flags) {
  struct {
    struct program_event program;
    char arguments[LIMIT_ARGUMENTS];
  } *out = bpf_ringbuf_reserve(&ring, sizeof(*out), 0);
  if (!out) {
    count_loss(&ring_losses, 1);
    return false;
  }
  struct task_struct *task = current_task();
  u64 start = BPF_CORE_READ(task, mm, arg_start);
  u64 length = BPF_CORE_READ(task, mm, arg_end) - start;
  if (length > LIMIT_ARGUMENTS) length = LIMIT_ARGUMENTS;
  if (bpf_probe_read_user(out->arguments, length, (void *)start)) length = 0;
  out->program.event = (struct event){.kind = EVENT_PROGRAM, .flags = flags, .pid = pid, .subject = length};
  out->program.start_time = BPF_CORE_READ(task, group_leader, start_boottime);
  struct task_struct *leader = BPF_CORE_READ(task, group_leader);
  BPF_CORE_READ_STR_INTO(&out->program.command, leader, comm);
  stamp(&out->program.event, sizeof(*out));
  // The agent may have uprobes to attach before the process gets far.
  bpf_ringbuf_submit(out, BPF_RB_FORCE_WAKEUP);
  bool yes = true;
  if (bpf_map_update_elem(&announced, &pid, &yes, BPF_ANY)) count_loss(&table_losses, 1);
  return true;
}

__noinline int add_current_thread(void) {
  u32 key = bpf_get_current_pid_tgid();
  u32 pid = current_pid();
  if (!is_scoped_process(pid)) return 0;
  struct thread thread = {.pid = pid, .id = thread_id_of(current_task()), .policy_version = -1};
  if (!bpf_map_lookup_elem(&announced, &pid) && !announce(pid, 0)) return 0;
  if (bpf_map_update_elem(&threads, &key, &thread, BPF_ANY)) count_loss(&table_losses, 1);
  return 0;
}

// The current thread, if it has been seen in scope before.
static __always_inline struct thread *known_thread(void) {
  u32 key = bpf_get_current_pid_tgid();
  return bpf_map_lookup_elem(&threads, &key);
}

static __always_inline struct thread *unless_ignored(struct thread *thread) {
  u32 version = policy_version;
  if (thread->policy_version != version) {
    u32 pid = thread->pid;
    u32 *policy = bpf_map_lookup_elem(&policies, &pid);
    thread->policy = policy ? *policy : 0;
    thread->policy_version = version;
  }
  return thread->policy & POLICY_IGNORE ? 0 : thread;
}

// The current thread, which must be in the scope's place; null if its process is out of scope or ignored.
static __always_inline struct thread *traced_thread(void) {
  struct thread *thread = known_thread();
  if (!thread) {
    add_current_thread();
    thread = known_thread();
  }
  return thread ? unless_ignored(thread) : 0;
}

// The same, but only in a process that the agent knows: one that has used a socket or started since the agent did.
static __always_inline struct thread *announced_thread(void) {
  if (!in_scoped_place()) return 0;
  struct thread *thread = known_thread();
  if (thread) return unless_ignored(thread);
  u32 pid = current_pid();
  return bpf_map_lookup_elem(&announced, &pid) ? traced_thread() : 0;
}

static __always_inline struct event event_of(struct thread *thread, u8 kind, u32 subject) {
  return (struct event){
      .kind = kind, .polls = thread->polls, .pid = thread->pid, .thread = thread->id, .subject = subject};
}
