// Which TCP connections are left out: those of unwanted ports, and those shed while the agent is behind.
#pragma once

#include "payload.h"

enum { PORT_WORDS = 65536 / 32 };
#define SHED_NANOSECONDS (LIMIT_SHED_SECONDS * 1000000000ull)

TABLE(unwanted_ports, BPF_MAP_TYPE_ARRAY, u32, u32, PORT_WORDS);  // a bit for each
TABLE(shed_sockets, BPF_MAP_TYPE_LRU_HASH, u32, u64, 32768);      // by inode: until when

u64 shedding_until;

// A failed connect has no remote port any more. That bit is never set, and the agent decides.
static __always_inline bool has_unwanted_port(struct socket_event *out) {
  u32 port = out->event.flags & FLAG_SERVER ? out->local_port : out->remote_port;
  u32 index = port / 32;
  u32 *word = bpf_map_lookup_elem(&unwanted_ports, &index);
  return word && *word >> port % 32 & 1;
}

static __always_inline bool is_still_shed(u32 inode) {
  if (!shedding_until) return false;
  u64 now = bpf_ktime_get_boot_ns();
  if (now > shedding_until) shedding_until = 0;
  u64 *until = bpf_map_lookup_elem(&shed_sockets, &inode);
  return until && now < *until;
}

// The share that is shed grows from none to all as the ring fills from five eighths to seven. Both ends of a
// connection give it the same rank, so that hosts under the same load give up the same ones.
static __always_inline bool must_be_shed(struct socket_event *out) {
  u64 quarter = settings.crowded_level;
  u64 rank = (u32)((out->local_port ^ out->remote_port) * 0x9e3779b1u) >> 24;
  return bpf_ringbuf_query(&ring, BPF_RB_AVAIL_DATA) > quarter * 5 / 2 + quarter * rank / 256;
}

// Takes the event that is being drafted.
__noinline int is_left_out(void) {
  struct draft *draft = current_draft();
  if (!draft) return false;
  struct socket_event *out = &draft->socket;
  u32 inode = out->event.subject;
  if ((settings.by_port && has_unwanted_port(out)) || is_still_shed(inode)) return true;
  if (out->event.kind == EVENT_CLOSE || !must_be_shed(out)) return false;

  u64 until = bpf_ktime_get_boot_ns() + SHED_NANOSECONDS;
  shedding_until = until;
  if (bpf_map_update_elem(&shed_sockets, &inode, &until, BPF_ANY)) return false;
  out->event.kind = EVENT_SHED;
  emit(&out->event, sizeof(out->event));
  return true;
}
