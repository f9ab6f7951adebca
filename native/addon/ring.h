// Reads the BPF ring buffer in bulk, and says when the probes ask for that. libbpf's reader maps the ring twice over,
// which doubles its share of resident memory, and after each event writes to a cache line that every probe reads.
#pragma once

#include <uv.h>

#include <cstdint>
#include <functional>
#include <memory>

#include "system.h"

class Ring {
 public:
  Ring(int map, uv_loop_t* loop, std::function<void()> on_wake);
  ~Ring();

  // Moves whole events into the buffer, each at a multiple of 8 bytes, and returns the bytes used. It stops early
  // once the room left is less than kLargestEvent.
  size_t Drain(uint8_t* buffer, size_t capacity);

  static constexpr size_t kLargestEvent = 65536;

 private:
  size_t size_;
  std::shared_ptr<uint64_t> consumer_;
  std::shared_ptr<uint64_t> producer_;  // the data follow, from the next page
  Descriptor wakes_;
  std::function<void()> on_wake_;
  uv_poll_t* poll_ = nullptr;
};
