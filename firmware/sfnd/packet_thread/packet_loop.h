#pragma once

#include "firmware/core/redundancy/mute_reasons.h"
#include "firmware/daemon/channel_inlet.h"
#include "firmware/daemon/clock_watch.h"
#include "firmware/daemon/feed_survey.h"
#include "firmware/monitor/inlet.h"
#include "firmware/sfnd/packet_thread/engine_instances.h"
#include "firmware/sfnd/packet_thread/link_timer.h"
#include "firmware/sfnd/packet_thread/wiring.h"
#include "firmware/sfnd/packet_thread/zap_output.h"

namespace sfn::site {

using redundancy::MuteReason;
using redundancy::MuteReasons;

/// The packet thread's state at one moment.
struct Snapshot {
  Uptime taken = platform::kBeforeBoot;
  Generation generation{};
  std::optional<PlanTransition> handover{};
  engine::Counters counters{};
  engine::Waiting waiting{engine::Waiting::For::kPackets};
  std::optional<dvbt::Tps> signalled{};
  MuteReasons mute_reasons{};
  bool engine_failed = false;
  std::optional<Utc> feed_time{};  ///< The first feed's latest reference PCR, as a date.
  bool sending = false;
  std::int64_t breaks = 0;  ///< How often the stream has broken off.
  bool outlet_flowing = true;
  std::optional<Ticks> link_delay{};
  std::optional<Ticks> date_offset{};  ///< Stream time as a date, less uptime.
  Ticks held_seconds{};                ///< See LinkTimer.
  Ticks feed_behind_clock{};           ///< The whole delay, whatever is held.
  InputArray<daemon::InputSnapshot> inputs{};
  daemon::PortSnapshots ports{};
  bool finished = false;  ///< A recording has ended, and all of it has left.
};

/// All that the packet thread and the others share. It takes no lock.
struct Exchange {
  std::atomic<bool> muted{false};
  std::atomic<bool> too_damaged{false};
  std::atomic<MuteReasons> channel_reasons{MuteReasons{}};
  std::atomic<Utc> wrong_plan_from{channel::kEndOfTime};  ///< In stream time.
  /// The same, when the main thread cannot make an instance for the site's plans.
  std::atomic<Utc> unstarted_from{channel::kEndOfTime};
  daemon::SharedClock clock;
  platform::Ring<std::unique_ptr<EngineInstance>> new_instances{4};

  Reports reports;
  daemon::ChannelInlet channel;
  monitor::Inlet monitor;
  platform::Ring<Snapshot> snapshots{16};
  platform::Ring<std::pair<InputIndex, daemon::FeedContents>> surveys{16};
  platform::Ring<std::unique_ptr<EngineInstance>> old_instances{16};  ///< To be freed elsewhere.
};

/// The packet thread's work: from the inputs, through the engine, to the modulator. It reads no
/// clock itself, and never blocks, logs or takes a lock.
class PacketLoop {
 public:
  PacketLoop(const Settings& settings, const Connect& connect, Exchange& exchange,
             Ticks held_seconds);

  /// Returns whether there may be more to do at once.
  bool step(Uptime now);
  /// Between two steps. The wiring must be the same. Returns the zap output that it had.
  std::unique_ptr<ZapOutput> change(const Settings& settings, std::unique_ptr<ZapOutput> zap);
  /// Ends the stream cleanly.
  void shut_down(Uptime now);

  const modulator::Modulator& modulator() const { return *wiring_.modulator; }

 private:
  void take(InputIndex input, const ts::Batch& batch);
  std::optional<InputIndex> input_needing_data() const;
  feed::SelectorContext selector_context(InputIndex input) const;
  bool poll_inputs();
  /// Returns whether the clock can be believed.
  bool follow_clock();
  void keep_time();
  void publish();

  ClockSettings clock_;
  Timing timing_;
  std::optional<ChannelSettings> channel_;
  Exchange& exchange_;
  Uptime now_;
  EngineInstances instances_{exchange_.new_instances, exchange_.old_instances};
  EngineInstance* instance_ = nullptr;  // The active one.
  LinkTimer link_;
  std::optional<Ticks> base_;
  InputArray<Uptime> heard_{};
  InputArray<daemon::FeedSurvey> surveys_{};
  bool recorded_ = false;
  Snapshot snapshot_;
  std::unique_ptr<ZapOutput> zap_;
  Wiring wiring_;
};

}  // namespace sfn::site
