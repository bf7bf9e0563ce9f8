#include "platform/heap.h"

#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cstdlib>

namespace sfn::platform::heap {
namespace {

constexpr std::size_t kMebibyte = std::size_t{1} << 20U;
constexpr std::size_t kLeastReady = 12 * kMebibyte;
constexpr std::size_t kMostReady = 64 * kMebibyte;
constexpr std::size_t kPage = 4096;
// Before each block, with its size class. It keeps the alignment of malloc().
constexpr std::size_t kHeader = 16;

struct Free {
  Free* next;
};

/// Any thread may add to it; one takes all at once.
class FreedBlocks {
 public:
  void add(void* block) {
    auto* entry = static_cast<Free*>(block);
    entry->next = first_.load(std::memory_order_relaxed);
    while (!first_.compare_exchange_weak(entry->next, entry)) {
    }
  }
  template <class Use>
  void take_all(const Use& use) {
    for (Free* entry = first_.exchange(nullptr); entry != nullptr;) {
      Free* next = entry->next;
      use(entry);
      entry = next;
    }
  }

 private:
  std::atomic<Free*> first_{nullptr};
};

// Sizes are rounded up to one of four steps in each doubling, and each has its list of free blocks.
// Blocks are never joined: the engine asks for the same few sizes again and again.
constexpr std::size_t size_of(std::size_t size_class) {
  return (4 + size_class % 4) * kHeader << size_class / 4;
}

constexpr std::size_t class_of(std::size_t size) {
  if (size <= size_of(0)) return 0;
  const std::size_t units = (size - 1) / kHeader;
  const auto doublings = static_cast<std::size_t>(std::bit_width(units)) - 3;
  return 4 * doublings + (units >> doublings) - 3;
}
static_assert(size_of(class_of(65)) == 80 && size_of(class_of(128)) == 128 &&
              size_of(class_of(129)) == 160 && size_of(class_of(kLargest)) == kLargest);

std::atomic<std::byte*> region{nullptr};
std::atomic<std::size_t> ready{0};
std::atomic<std::size_t> used{0};
std::atomic<std::size_t> largest_block{0};
std::atomic<std::int64_t> spilled{0};
std::array<Free*, class_of(kLargest) + 1> free_blocks{};
FreedBlocks for_region;
FreedBlocks for_malloc;
thread_local bool has_claim = false;

bool in_region(const void* block) {
  const auto start = reinterpret_cast<std::uintptr_t>(region.load(std::memory_order_relaxed));
  return start != 0 && reinterpret_cast<std::uintptr_t>(block) - start < kLargest;
}

std::size_t& class_in(void* block) { return *(static_cast<std::size_t*>(block) - 1); }

void put_back(void* block) {
  Free*& first = free_blocks[class_in(block)];
  static_cast<Free*>(block)->next = first;
  first = static_cast<Free*>(block);
}

void* take(std::size_t size) {
  const std::size_t size_class = class_of(size + kHeader);
  if (free_blocks[size_class] == nullptr) for_region.take_all(put_back);
  if (Free* block = free_blocks[size_class]) {
    free_blocks[size_class] = block->next;
    return block;
  }
  const std::size_t at = used;
  if (at + size_of(size_class) > ready) return nullptr;
  used = at + size_of(size_class);
  largest_block = std::max(largest_block.load(), size_of(size_class));
  void* block = region.load() + at + kHeader;
  class_in(block) = size_class;
  return block;
}

}  // namespace

void* allocate(std::size_t size) {
  if (has_claim) {
    if (void* block = size < kLargest / 2 ? take(size) : nullptr) return block;
    ++spilled;
  }
  return std::malloc(std::max(size, sizeof(Free)));
}

void release(void* block) {
  if (in_region(block)) {
    has_claim ? put_back(block) : for_region.add(block);
  } else if (block != nullptr) {
    has_claim ? for_malloc.add(block) : std::free(block);
  }
}

void claim(bool claimed) { has_claim = claimed; }

void maintain() {
  for_malloc.take_all([](void* block) { std::free(block); });
  if (region.load() == nullptr) {
    void* reserved =
        mmap(nullptr, kLargest, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (reserved == MAP_FAILED) return;
    region = static_cast<std::byte*>(reserved);
  }
  // There is room for two of the largest vectors to double, or for everything to grow by half.
  const std::size_t ahead = std::max(4 * largest_block, used / 2);
  const std::size_t wanted = std::min(kLargest, used + std::clamp(ahead, kLeastReady, kMostReady));
  // In steps, so that the real-time thread can use the first while the last is being cleared.
  while (ready < wanted) {
    std::byte* fresh = region.load() + ready;
    if (mprotect(fresh, kMebibyte, PROT_READ | PROT_WRITE) != 0) return;
    for (std::size_t at = 0; at < kMebibyte; at += kPage) fresh[at] = std::byte{1};
    ready += kMebibyte;
  }
}

std::int64_t spills() { return spilled; }

}  // namespace sfn::platform::heap
