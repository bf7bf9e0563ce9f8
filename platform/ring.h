#pragma once

#include <atomic>
#include <optional>
#include <vector>

namespace sfn::platform {

/// A queue from one thread to one other, which never blocks and never allocates.
template <class Item>
class Ring {
 public:
  explicit Ring(std::size_t capacity) : items_(capacity) {}

  /// False, and `item` is untouched, if the ring is full.
  template <class From>
  bool push(From&& item) {
    const std::size_t tail = tail_.load(std::memory_order_relaxed);
    if (tail - head_.load(std::memory_order_acquire) == items_.size()) return false;
    items_[tail % items_.size()] = std::forward<From>(item);
    tail_.store(tail + 1, std::memory_order_release);
    return true;
  }

  /// For the thread that pushes.
  bool has_room(std::size_t count = 1) const { return tail_ - head_ + count <= items_.size(); }

  std::optional<Item> pop() {
    const std::size_t head = head_.load(std::memory_order_relaxed);
    if (head == tail_.load(std::memory_order_acquire)) return {};
    std::optional<Item> item{std::move(items_[head % items_.size()])};
    head_.store(head + 1, std::memory_order_release);
    return item;
  }

 private:
  std::vector<Item> items_;
  std::atomic<std::size_t> head_{0};
  std::atomic<std::size_t> tail_{0};
};

}  // namespace sfn::platform
