// How much of a long transfer is worth copying. Multiplexed protocols have headers all through theirs, but bytes that
// flow on and on in one direction are a body: those give way first, so that the ring keeps room for every event.
#pragma once

#include "sockets.h"

enum { SMALL_TRANSFER = 2048, BODY_WHEN_CROWDED = 65536, BODY = 1048576 };

struct turn {
  u32 start;     // the sequence number at which it was first noticed
  u32 opposite;  // where the other direction stood, and still stands
};

TABLE(turns, BPF_MAP_TYPE_LRU_HASH, u64, struct turn, 8192);

// How many bytes have gone this way since any came the other way.
static __always_inline u32 turn_length(struct endpoint *endpoint, struct socket_event *event, u32 sequence) {
  bool sent = event->event.flags & FLAG_SENT;
  struct tcp_sock *tcp = (void *)endpoint->sock;
  struct turn now = {sequence, 0};
  if (endpoint->flags & FLAG_UNIX) {
    struct unix_offsets *offsets = offsets_of(event);
    if (offsets) now.opposite = sent ? offsets->received : offsets->sent;
  } else {
    now.opposite = sent ? BPF_CORE_READ(tcp, copied_seq) : BPF_CORE_READ(tcp, write_seq);
  }
  u64 key = (u64)event->event.subject << 1 | sent;
  struct turn *turn = bpf_map_lookup_elem(&turns, &key);
  if (turn && turn->opposite == now.opposite) return sequence - turn->start;
  bpf_map_update_elem(&turns, &key, &now, BPF_ANY);
  return 0;
}

static __always_inline bool gives_way(struct endpoint *endpoint, struct socket_event *event, u32 sequence) {
  return !(endpoint->flags & FLAG_UDP) && ring_is_crowded() && turn_length(endpoint, event, sequence) > BODY_WHEN_CROWDED;
}

static __always_inline u32 copy_depth(struct endpoint *endpoint, struct socket_event *event, u32 sequence, u32 length) {
  if (length <= SMALL_TRANSFER || endpoint->flags & FLAG_UDP) return LIMIT_HEAD;
  if (gives_way(endpoint, event, sequence)) return 0;
  if (length <= LIMIT_HEAD || ring_is_crowded() || turn_length(endpoint, event, sequence) > BODY) return LIMIT_HEAD;
  return LIMIT_COPY;
}
