// Settings, tables and the ring.
#pragma once

#include "events.h"

const volatile struct settings settings SEC(".rodata.settings") = {};

extern void *bpf_rdonly_cast(const void *object, u32 type) __ksym __weak;

// Reads a kernel field: by a plain load from Linux 6.2, by a helper call before.
#define READ(pointer, field)                                                                                    \
  (settings.direct_reads                                                                                        \
       ? ((typeof(pointer))bpf_rdonly_cast(pointer, bpf_core_type_id_kernel(typeof(*(pointer)))))->field \
       : BPF_CORE_READ(pointer, field))

#define TABLE(name, kind, key_type, value_type, limit) \
  struct {                                             \
    __uint(type, kind);                                \
    __uint(max_entries, limit);                        \
    __type(key, key_type);                             \
    __type(value, value_type);                         \
  } name SEC(".maps")

struct thread {
  u32 pid;  // as the agent's namespace numbers them
  u32 id;
  u32 policy;
  u32 policy_version;
  u32 forking_goroutine;
  u16 polls;
  bool has_connected;

  u8 wakes_left;    // the current syscall may be waking threads: how many more to record
  bool contending;  // asleep on a lock, not waiting for work or a result
  u32 short_wait;   // low bits of the address on which it last waited briefly

  bool writing;  // between the entry and the exit of a write to a socket
  u32 written;   // what that write's entry recorded: bytes, or the messages of a batch
  u32 sequence;  // of its first byte
  u32 counting;  // its Unix socket, whose offset the exit advances
};

// Stands in for the sequence numbers that a Unix socket lacks.
struct unix_offsets {
  u32 sent;
  u32 received;
  u32 client_inode;
  bool has_sent;
  bool named;
};

TABLE(threads, BPF_MAP_TYPE_HASH, u32, struct thread, 65536);  // by the kernel's own thread id
TABLE(announced, BPF_MAP_TYPE_HASH, u32, bool, 32768);         // processes that the agent has been told of
TABLE(followed, BPF_MAP_TYPE_HASH, u32, bool, 32768);
TABLE(policies, BPF_MAP_TYPE_HASH, u32, u32, 8192);
TABLE(unix_sockets, BPF_MAP_TYPE_LRU_HASH, u32, struct unix_offsets, 32768);
TABLE(scope_cgroup, BPF_MAP_TYPE_CGROUP_ARRAY, u32, u32, 1);

struct {
  __uint(type, BPF_MAP_TYPE_RINGBUF);
} ring SEC(".maps");

u32 policy_version;
u32 all_losses, ring_losses, table_losses, return_losses, datagram_losses, log_losses;

static __always_inline void count_loss(u32 *cause, u32 count) {
  __sync_fetch_and_add(cause, count);
  __sync_fetch_and_add(&all_losses, count);
}

static __always_inline void stamp(struct event *event, u32 size) {
  event->time = bpf_ktime_get_boot_ns();
  event->size = size;
  event->losses = all_losses;
}

// A wake-up costs more than an event, so only the event that fills the ring to its level causes one.
static __always_inline u64 wake_flag_between(u64 before, u64 after) {
  return before < settings.wake_level && after >= settings.wake_level ? BPF_RB_FORCE_WAKEUP : BPF_RB_NO_WAKEUP;
}

static __always_inline u64 wake_flag(u32 size) {
  u64 waiting = bpf_ringbuf_query(&ring, BPF_RB_AVAIL_DATA);
  return wake_flag_between(waiting, waiting + size + 16);
}

static __always_inline bool ring_is_crowded(void) {
  return bpf_ringbuf_query(&ring, BPF_RB_AVAIL_DATA) >= settings.crowded_level;
}

static __always_inline bool emit_with(void *event, u32 size, u64 wake) {
  stamp(event, size);
  if (bpf_ringbuf_output(&ring, event, size, wake) == 0) return true;
  count_loss(&ring_losses, 1);
  return false;
}

static __always_inline bool emit(void *event, u32 size) { return emit_with(event, size, wake_flag(size)); }
