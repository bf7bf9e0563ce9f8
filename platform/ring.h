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
    return push_in_place([&](Item& place) { place = std::forward<From>(item); });
  }

  /// For the thread that pushes.
  bool has_room(std::size_t count = 1) const { return tail_ - head_ + count <= items_.size(); }

  /// As push(), for large items: `fill(item)` writes one in its place.
  template <class Fill>
  bool push_in_place(const Fill& fill) {
    const std::size_t tail = tail_.load(std::memory_order_relaxed);
    if (tail - head_.load(std::memory_order_acquire) == items_.size()) return false;
    fill(items_[tail % items_.size()]);
    tail_.store(tail + 1, std::memory_order_release);
    return true;
  }

  /// As pop(), for large items: `use(item)` reads one in its place. False if there is none.
  template <class Use>
  bool pop_in_place(const Use& use) {
    const std::size_t head = head_.load(std::memory_order_relaxed);
    if (head == tail_.load(std::memory_order_acquire)) return false;
    use(items_[head % items_.size()]);
    head_.store(head + 1, std::memory_order_release);
    return true;
  }

  std::optional<Item> pop() {
    std::optional<Item> item;
    pop_in_place([&](Item& place) { item.emplace(std::move(place)); });
    return item;
  }

 private:
  std::vector<Item> items_;
  std::atomic<std::size_t> head_{0};
  std::atomic<std::size_t> tail_{0};
};

}  // namespace sfn::platform
