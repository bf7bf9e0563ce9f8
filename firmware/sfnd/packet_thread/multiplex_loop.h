#pragma once

#include "firmware/sfnd/packet_thread/exchange.h"
#include "firmware/sfnd/packet_thread/link_timer.h"

namespace sfn::site {

/// The output of a multiplex, opened. Members go in reverse, so users go first.
struct OpenOutput {
  daemon::Ports srt_ports;
  std::unique_ptr<modulator::Modulator> modulator;
};

/// What the packet thread knows of the box's inputs.
struct InputStates {
  InputArray<bool> silent{};
  InputArray<bool> ended{};
  bool recorded = false;  ///< One of them is a recording.
};

/// The packet thread's work for one multiplex: from the feeds' packets, through the engine, to the
/// modulator. It shares no state with another multiplex, and lets no exception reach one.
class MultiplexLoop {
 public:
  /// What a multiplex can tell a feed with spares, to line its copies up by.
  struct Guidance {
    feed::SelectorContext context;
    int standing = 0;  ///< The higher, the better the feed has borne the plan out.
  };

  /// All the references must outlast it.
  MultiplexLoop(OpenOutput output, Exchange& exchange, const daemon::SharedClock& clock,
                const InputStates& inputs, Ticks held_seconds);

  /// Between two steps. The output must be the same.
  void change(const Settings& settings, const MultiplexSettings& multiplex);

  // One step. The inputs are polled between its two halves.
  void begin_step(Uptime now);
  void take(InputIndex input, const ts::Batch& batch);
  void take_copy(InputIndex input, feed::CopyOfFeed copy, const ts::Batch& batch);
  /// Returns whether there may be more to do at once.
  bool end_step();
  bool relays() const {
    return instance_ != nullptr && instance_->engine().plan().relay() != nullptr;
  }
  /// Ends the stream cleanly.
  void shut_down(Uptime now);

  /// The input that holds up the engine, unless a recording on it would run ahead of time.
  std::optional<InputIndex> input_needing_data() const;
  /// Nothing unless its plan uses the input.
  std::optional<Guidance> guidance_for(InputIndex input) const;
  /// Null unless it relays the input. A relay merges the copies of its feed itself.
  const relay::Relay* relay_of(InputIndex input) const {
    return instance_ != nullptr ? instance_->relay_of(input) : nullptr;
  }
  /// It is on air, by a feed whose time matches the clock's date.
  bool confirms_date() const { return confirms_date_; }
  const modulator::Modulator& modulator() const { return *output_.modulator; }

 private:
  template <class Work>
  void contain(const Work& work);
  /// Returns whether the clock can be believed.
  bool follow_clock();
  void monitor_merged_copies();
  void keep_time();
  /// Gives the instances some work, and notes how far it has brought the one on air.
  template <class Work>
  void time_link(const Work& work);
  bool release();
  availability::Cause hindrance() const;
  void publish();

  ClockSettings clock_settings_;
  Timing timing_;
  bool on_home_carrier_ = false;
  std::optional<ChannelSettings> channel_;
  Exchange& exchange_;
  const daemon::SharedClock& clock_;
  const InputStates& inputs_;
  Uptime now_;
  EngineInstances instances_{exchange_.new_instances, exchange_.old_instances};
  EngineInstance* instance_ = nullptr;  // The active one.
  LinkTimer link_;
  std::optional<Ticks> base_;
  bool confirms_date_ = false;
  bool broken_down_ = false;
  Snapshot snapshot_;
  OpenOutput output_;
};

}  // namespace sfn::site
