#pragma once

#include "firmware/core/redundancy/mute_reasons.h"
#include "firmware/daemon/carousel_inlet.h"
#include "firmware/daemon/channel_inlet.h"
#include "firmware/daemon/clock_watch.h"
#include "firmware/daemon/feed_survey.h"
#include "firmware/daemon/links.h"
#include "firmware/monitor/inlet.h"
#include "firmware/recorder/track.h"
#include "firmware/sfnd/packet_thread/engine_instances.h"
#include "firmware/sfnd/packet_thread/own_head_end.h"

// All that the packet thread and the other threads share. None of it takes a lock.
namespace sfn::site {

using redundancy::MuteReason;
using redundancy::MuteReasons;

/// How often the packet thread takes a snapshot.
inline constexpr Ticks kSnapshotInterval = 100ms;

/// The state of the box's ports and inputs at one moment.
struct BoxSnapshot {
  Uptime taken = platform::kBeforeBoot;
  InputArray<daemon::InputSnapshot> inputs{};
  InputArray<OwnHeadEnd::Report> head_ends{};  ///< For inputs that have one.
  daemon::PortSnapshots ports{};
};

struct BoxExchange {
  daemon::SharedClock clock;
  daemon::DriverMessages driver_messages;
  monitor::Inlet monitor{monitor::Inlet::kForFeeds};
  std::unique_ptr<daemon::CarouselInlet> carousel;  ///< Null until the site has an owner key.
  PerInput<std::shared_ptr<recorder::Track>> tracks;
  platform::Ring<BoxSnapshot> snapshots{16};
  platform::Ring<std::pair<InputIndex, daemon::FeedContents>> surveys{16};
};

/// The state of one multiplex at one moment.
struct Snapshot {
  Uptime taken = platform::kBeforeBoot;
  Generation generation{};
  std::optional<PlanTransition> handover{};
  engine::Counters counters{};
  engine::Waiting waiting{engine::Waiting::For::kPackets};
  std::optional<dvbt::Tps> signalled{};
  std::optional<engine::RelayStatus> relay{};
  MuteReasons mute_reasons{};
  bool engine_failed = false;
  std::optional<Utc> feed_time{};  ///< The first feed's latest reference PCR, as a date.
  bool sending = false;
  std::int64_t breaks = 0;                      ///< How often the stream has broken off.
  std::optional<availability::Run> run{};       ///< The latest.
  std::optional<availability::Cause> outage{};  ///< Set while it is off air: why it has left it.
  availability::Cause hindrance{};              ///< What keeps it off air now, or is about to.
  Uptime reference_heard = platform::kBeforeBoot;
  bool outlet_flowing = true;
  std::optional<Ticks> link_delay{};
  std::optional<Ticks> date_offset{};  ///< Stream time as a date, less uptime.
  Ticks held_seconds{};                ///< See LinkTimer.
  Ticks feed_behind_clock{};           ///< The whole delay, whatever is held.
  InputArray<bool> silent_inputs{};
  daemon::PortSnapshots srt_ports{};
  bool finished = false;  ///< A recording has ended, and all of it has left.
};

/// Each multiplex has one.
struct Exchange {
  std::atomic<bool> muted{false};
  std::atomic<bool> too_damaged{false};
  std::atomic<MuteReasons> channel_reasons{MuteReasons{}};
  std::atomic<Utc> wrong_plan_from{channel::kEndOfTime};  ///< In stream time.
  /// The same, when the main thread cannot make an instance for the site's plans.
  std::atomic<Utc> unstarted_from{channel::kEndOfTime};
  platform::Ring<std::unique_ptr<EngineInstance>> new_instances{4};

  Reports reports;
  /// An exception outside the engine, after which the multiplex runs no more.
  platform::Ring<EngineFailure> breakdown{1};
  daemon::ChannelInlet channel;
  monitor::Inlet monitor{monitor::Inlet::kForAnOutput};
  std::shared_ptr<recorder::Track> output_track = std::make_shared<recorder::Track>();
  /// What a relay has made of the copies of its feed.
  std::shared_ptr<recorder::Track> merged_track = std::make_shared<recorder::Track>();
  platform::Ring<availability::Run> runs{256};  ///< Those before the latest.
  platform::Ring<Snapshot> snapshots{16};
  platform::Ring<std::unique_ptr<EngineInstance>> old_instances{16};  ///< To be freed elsewhere.
};

}  // namespace sfn::site
