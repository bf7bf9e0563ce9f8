#pragma once

#include "firmware/core/redundancy/plan_schedule.h"
#include "firmware/daemon/live_engine.h"
#include "firmware/sfnd/packet_thread/pacer.h"
#include "platform/ring.h"

namespace sfn::site {

/// Tells one plan's turn at the site from another's. An instance has an odd one for its first plan,
/// and the following one for its next.
enum class Generation : std::uint32_t {};

inline Generation following(Generation generation) {
  return Generation{static_cast<std::uint32_t>(generation) + 1};
}

inline bool is_first(Generation generation) {
  return static_cast<std::uint32_t>(generation) % 2 == 1;
}

struct Notice {
  Generation generation{};
  engine::Event event;
};

struct Outcome {
  Generation generation{};
  FrameRecord record;
};

/// An engine has thrown an exception, and runs no more.
struct EngineFailure {
  Generation generation{};
  std::array<char, 200> what{};  ///< It ends with a zero.

  static EngineFailure of(Generation generation, const std::exception& error) {
    EngineFailure failure{generation};
    std::string_view{error.what()}.copy(failure.what.data(), failure.what.size() - 1);
    return failure;
  }
};

/// What the packet thread has to tell. If nobody reads it, it is dropped.
struct Reports {
  platform::Ring<Notice> notices{1024};
  platform::Ring<Outcome> outcomes{2048};
  platform::Ring<EngineFailure> failures{8};
  daemon::DriverMessages driver_messages;
};

/// An engine with its pacer. A new plan gets a new instance, which runs beside the old one until it
/// is proven, so that the change costs no frame.
class EngineInstance final : engine::Output {
 public:
  /// What an instance is for.
  struct Task {
    Generation generation{};  ///< While `next` is in force, it is the following one.
    engine::Plan plan;
    std::optional<engine::Plan> next{};
    redundancy::PlanSchedule own{};  ///< Of those two.
    /// The site's. It differs from `own` if this instance stands in for one whose next plan fails.
    redundancy::PlanSchedule wanted{};
    bool urgent = false;  ///< The instances before must leave the air at once.
  };

  EngineInstance(const Task& task, Cabling inputs, const Timing& timing, Reports& reports);

  // The engine's work. After an exception they do nothing.
  void push(InputIndex input, const ts::Batch& batch);
  void give_up_on(const InputArray<bool>& silent_inputs);
  /// See daemon::LiveEngine, and relay::Relay for the next two. Only a relay needs those.
  void follow_clock(Uptime now, Utc date) { live_.follow_clock(now, date); }
  void push_copy(InputIndex input, feed::CopyOfFeed copy, const ts::Batch& batch, Uptime now);
  void advance(Uptime now, std::optional<Instant> time);
  bool failed() const { return failed_; }

  void set_timing(const Timing& timing);

  /// Only frames within these bounds go to the pacer.
  void start_at(Instant time) { from_ = time; }
  void stop_at(Instant time) { until_ = time; }
  /// The first frame at or after `time` that a modulator can start at, once the engine is on air.
  std::optional<Instant> entry_from(Instant time) const;
  /// The end of the last frame that the engine has begun.
  Instant begun_until() const { return begun_until_; }

  Generation generation() const { return generation_; }
  Generation first_generation() const { return first_generation_; }
  const redundancy::PlanSchedule& own_plans() const { return own_plans_; }
  const redundancy::PlanSchedule& wanted_plans() const { return wanted_plans_; }
  engine::FrameSource& engine() { return live_.engine(); }
  /// Null unless it relays this input.
  const relay::Relay* relay_of(InputIndex input) const {
    return inputs().front() == input ? live_.relay() : nullptr;
  }
  void learn_from(const EngineInstance& earlier) {
    const relay::Relay* relay = inputs().front() ? earlier.relay_of(*inputs().front()) : nullptr;
    if (relay != nullptr && live_.relay() != nullptr) live_.relay()->learn_from(*relay);
  }
  Pacer& pacer() { return pacer_; }
  const Cabling& inputs() const { return live_.inputs(); }
  bool on_air() const { return entry_.has_value(); }
  std::optional<dvbt::Tps> signalled() const {
    return live_.engine().signalled(live_.engine().plan());
  }
  /// Why the engine has muted, until it is on air again.
  std::optional<engine::MuteCause> mute_cause() const { return mute_cause_; }
  bool urgent() const { return urgent_; }
  /// What the modulator should be told at this stream time.
  modulator::Tuning tuning(Instant now) const;

 private:
  void begin_frame(const engine::FrameHead& head, ts::Packets before) override;
  void send(ts::Packets packets, bool certain) override;
  void end_frame(const engine::FrameReport& report, ts::Packets packets,
                 engine::Marks marks) override;
  void notify(const engine::Event& event) override;

  template <class Work>
  void contain(const Work& work);
  modulator::Tuning tuning_for(const engine::Plan& plan) const;

  Generation first_generation_;
  Generation generation_;
  redundancy::PlanSchedule own_plans_;
  redundancy::PlanSchedule wanted_plans_;
  bool urgent_;
  bool failed_ = false;
  Reports& reports_;
  Pacer pacer_;
  daemon::LiveEngine live_;
  Instant from_ = kLongAgo;
  Instant until_ = kNever;
  Instant begun_until_ = kLongAgo;
  bool paced_ = false;  // The frame in progress.
  std::optional<engine::FrameHead> entry_;
  std::optional<engine::MuteCause> mute_cause_;
  const engine::Plan* tuned_ = nullptr;  // The plan of the frames that have been begun.
  const engine::Plan* tuned_before_ = nullptr;
  Instant change_ = kNever;
  Instant gap_ = kNever;          // The same, if the next plan has another grid.
  Instant retune_at_ = kLongAgo;  // The emission of the new plan's first frame.
};

}  // namespace sfn::site
