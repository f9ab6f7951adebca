// Reads the BPF ring buffer in bulk, and says when the probes ask for that.
#pragma once

#include <bpf/libbpf.h>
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
  static int Append(void* self, void* event, size_t size);

  std::unique_ptr<ring_buffer, decltype(&ring_buffer__free)> ring_;
  Descriptor wakes_;
  std::function<void()> on_wake_;
  uv_poll_t* poll_ = nullptr;
  uint8_t* next_ = nullptr;
  uint8_t* end_ = nullptr;
};
