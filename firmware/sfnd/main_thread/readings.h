#pragma once

#include "firmware/core/channel/frame_group.h"
#include "firmware/sfnd/packet_thread/exchange.h"

namespace sfn::site {

/// All that the packet thread tells of one multiplex at one moment.
struct Readings {
  Uptime now;
  Snapshot snapshot{};
  const config::PlanFile* plan = nullptr;  ///< The snapshot's, if it has one.
  const config::PlanFile* next = nullptr;  ///< The one that its engine will change to.
  bool has_plan = false;                   ///< Even if the packet thread has yet to take it up.
  const InputArray<daemon::FeedContents>* contents = nullptr;  ///< Of the box's feeds.
  daemon::ClockWatch::View clock{};
  std::optional<modulator::BoardState> board{};

  std::vector<channel::FrameGroup> groups{};  ///< Those made since the readings before.

  bool stalled() const { return now - snapshot.taken > 2s; }
};

/// Two snapshots about a second apart, for what shows only as a difference.
struct Sample {
  const Snapshot& before;
  const Snapshot& after;
  const config::PlanFile* plan;  ///< That of `after`, if it has one.
  std::span<const config::InputSettings> inputs{};

  /// 0 in the first sample.
  Ticks length() const {
    return before.taken == platform::kBeforeBoot ? 0s : after.taken - before.taken;
  }
  Ticks time_on_air() const { return after.counters.time_on_air - before.counters.time_on_air; }

  std::int64_t dropped_packets() const {
    std::int64_t dropped = 0;
    for (const auto lane : after.counters.lanes.indices()) {
      dropped += after.counters.lanes[lane].dropped - before.counters.lanes[lane].dropped;
    }
    return dropped;
  }

  /// The plan's feed that comes in on an input.
  std::optional<engine::FeedIndex> feed_on(const config::InputSettings& input) const {
    if (plan == nullptr) return {};
    const auto& feeds = plan->plan.feeds;
    const auto found = std::ranges::find(feeds, input.name, &engine::FeedPlan::name);
    return found == feeds.end() ? std::nullopt : std::optional{feeds.index_of(found)};
  }
};

}  // namespace sfn::site
