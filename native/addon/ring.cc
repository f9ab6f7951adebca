#include "ring.h"

#include <bpf/bpf.h>
#include <sys/epoll.h>
#include <sys/mman.h>

#include <cstring>

namespace {

const size_t kPage = sysconf(_SC_PAGESIZE);

size_t SizeOf(int map) {
  bpf_map_info info{};
  uint32_t length = sizeof(info);
  Check(bpf_obj_get_info_by_fd(map, &info, &length), "map the ring");
  return info.max_entries;
}

std::shared_ptr<uint64_t> Map(int map, size_t offset, size_t length, int protection) {
  void* address = mmap(nullptr, length, protection, MAP_SHARED, map, offset);
  Check(address == MAP_FAILED ? -1 : 0, "map the ring");
  return {static_cast<uint64_t*>(address), [length](uint64_t* start) { munmap(start, length); }};
}

}  // namespace

Ring::Ring(int map, uv_loop_t* loop, std::function<void()> on_wake)
    : size_(SizeOf(map)),
      consumer_(Map(map, 0, kPage, PROT_READ | PROT_WRITE)),
      // The kernel repeats the data after their end, so that an event which wraps can be read in one piece.
      producer_(Map(map, kPage, kPage + size_ + kLargestEvent + kPage, PROT_READ)),
      wakes_(Check(epoll_create1(EPOLL_CLOEXEC), "watch the ring")),
      on_wake_(std::move(on_wake)) {
  // Edge-triggered: a busy ring is always readable, and would otherwise be read a few events at a time.
  epoll_event interest{EPOLLIN | EPOLLET, {}};
  Check(epoll_ctl(wakes_.get(), EPOLL_CTL_ADD, map, &interest), "watch the ring");

  auto poll = std::make_unique<uv_poll_t>();
  errno = -uv_poll_init(loop, poll.get(), wakes_.get());
  Check(-errno, "watch the ring");
  poll_ = poll.release();
  poll_->data = this;
  uv_poll_start(poll_, UV_READABLE, [](uv_poll_t* handle, int, int) {
    auto* self = static_cast<Ring*>(handle->data);
    epoll_event ready;
    epoll_wait(self->wakes_.get(), &ready, 1, 0);
    // A copy, because the callback may destroy the ring.
    std::function<void()>(self->on_wake_)();
  });
  uv_unref(reinterpret_cast<uv_handle_t*>(poll_));
}

Ring::~Ring() {
  uv_close(reinterpret_cast<uv_handle_t*>(poll_),
           [](uv_handle_t* handle) { delete reinterpret_cast<uv_poll_t*>(handle); });
}

size_t Ring::Drain(uint8_t* buffer, size_t capacity) {
  const uint8_t* data = reinterpret_cast<uint8_t*>(producer_.get()) + kPage;
  const uint64_t end = __atomic_load_n(producer_.get(), __ATOMIC_ACQUIRE);
  uint64_t position = *consumer_;
  size_t used = 0;
  while (position < end && capacity - used >= kLargestEvent) {
    const uint8_t* header = data + (position & (size_ - 1));
    const uint32_t word = __atomic_load_n(reinterpret_cast<const uint32_t*>(header), __ATOMIC_ACQUIRE);
    if (word & BPF_RINGBUF_BUSY_BIT) break;
    const size_t length = ((word & ~BPF_RINGBUF_DISCARD_BIT) + 7) & ~size_t{7};
    position += BPF_RINGBUF_HDR_SZ + length;
    if (word & BPF_RINGBUF_DISCARD_BIT || length > kLargestEvent) continue;
    std::memcpy(buffer + used, header + BPF_RINGBUF_HDR_SZ, length);
    used += length;
  }
  __atomic_store_n(consumer_.get(), position, __ATOMIC_RELEASE);
  return used;
}
