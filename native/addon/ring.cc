#include "ring.h"

#include <sys/epoll.h>

#include <cstring>

Ring::Ring(int map, uv_loop_t* loop, std::function<void()> on_wake)
    : ring_(Check(ring_buffer__new(map, Append, this, nullptr), "map the ring"), ring_buffer__free),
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
  if (capacity < kLargestEvent) throw std::system_error(ENOBUFS, std::generic_category(), "read the ring");
  next_ = buffer;
  end_ = buffer + capacity;
  ring_buffer__consume(ring_.get());
  return next_ - buffer;
}

int Ring::Append(void* context, void* event, size_t size) {
  auto* self = static_cast<Ring*>(context);
  if (size > kLargestEvent) return 0;
  std::memcpy(self->next_, event, size);
  self->next_ += (size + 7) & ~size_t{7};
  return static_cast<size_t>(self->end_ - self->next_) < kLargestEvent ? -ENOBUFS : 0;
}
