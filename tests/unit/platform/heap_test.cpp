#include "platform/heap.h"

#include <gtest/gtest.h>

#include <cstring>
#include <map>
#include <random>
#include <thread>

namespace sfn::platform::heap {
namespace {

class RealTimeHeap : public testing::Test {
 protected:
  void SetUp() override {
    maintain();
    claim(true);
  }
  void TearDown() override { claim(false); }

  const std::int64_t spills_before = spills();
};

TEST_F(RealTimeHeap, GivesAlignedBlocksThatNeverOverlap) {
  std::mt19937 random{1};
  std::map<char*, std::size_t> live;
  for (int turn = 0; turn < 20'000; ++turn) {
    const std::size_t size = random() % (std::size_t{2} << random() % 15);
    auto* block = static_cast<char*>(allocate(size));
    ASSERT_EQ(reinterpret_cast<std::uintptr_t>(block) % alignof(std::max_align_t), 0);
    const auto [own, fresh] = live.emplace(block, size);
    ASSERT_TRUE(fresh);
    ASSERT_TRUE(own == live.begin() || std::prev(own)->first + std::prev(own)->second <= block);
    ASSERT_TRUE(std::next(own) == live.end() || block + size <= std::next(own)->first);
    std::memset(block, 0xAA, size);
    if (live.size() < 300) continue;
    const auto old = std::next(live.begin(), static_cast<int>(random() % live.size()));
    release(old->first);
    live.erase(old);
  }
  for (const auto& [block, size] : live) release(block);
  EXPECT_EQ(spills(), spills_before) << "freed blocks must be used again";
}

TEST_F(RealTimeHeap, TakesBackWhatAnotherThreadFrees) {
  void* block = allocate(3'000'000);
  std::jthread{[&] { release(block); }}.join();
  EXPECT_EQ(allocate(3'000'000), block);
  release(block);
}

TEST_F(RealTimeHeap, FallsBackOnMallocAndSaysSo) {
  void* block = allocate(100'000'000);
  EXPECT_NE(block, nullptr);
  EXPECT_EQ(spills(), spills_before + 1);
  release(block);
  maintain();  // The leak checker sees that this frees it.
}

}  // namespace
}  // namespace sfn::platform::heap
