#pragma once

#include <bitset>

#include "firmware/core/ts/psi.h"
#include "platform/clock.h"

namespace sfn::daemon {

/// What one input carried during a survey, whatever the plan takes from it.
struct FeedContents {
  /// A satellite transponder has a few dozen. A full list may lack some.
  static constexpr std::size_t kMostListed = 256;

  template <class Item>
  struct List {
    std::array<Item, kMostListed> items{};
    std::size_t size = 0;

    std::span<const Item> all() const { return std::span{items}.first(size); }
    bool full() const { return size == kMostListed; }
    void add(const Item& item) {
      if (!full()) items.at(size++) = item;
    }
  };
  struct Clock {
    ts::Pid pid{};
    ts::Pcr first{0s};
  };

  platform::Uptime until = platform::kBeforeBoot;
  List<Clock> clocks{};
  List<ts::Pid> mips{};
  std::bitset<ts::kPidCount> pids{};
  List<ts::ServiceId> services{};  ///< Those in the PAT.
};

/// Surveys one input again and again, so that a new plan can be checked against it.
class FeedSurvey {
 public:
  /// It holds two MIPs in the slowest mode.
  static constexpr Ticks kLength = 2s;

  /// Returns whether a survey has ended, and latest() is new.
  bool take(ts::Packets packets, platform::Uptime now);
  const FeedContents& latest() const { return latest_; }

 private:
  void begin(platform::Uptime now);
  void read_pat(ts::ByteView bytes);

  FeedContents latest_;
  FeedContents open_;
  platform::Uptime began_ = platform::kBeforeBoot;
  std::bitset<ts::kPidCount> has_clock_;
  std::bitset<ts::kPidCount> has_mips_;
  ts::SectionReader pat_{0s};
};

}  // namespace sfn::daemon
