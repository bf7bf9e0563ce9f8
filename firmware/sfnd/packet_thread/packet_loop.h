#pragma once

#include "firmware/sfnd/packet_thread/multiplex_loop.h"
#include "firmware/sfnd/packet_thread/zap_output.h"

namespace sfn::site {

/// The packet thread's work: it receives and merges each feed once, and gives the packets to every
/// multiplex. A step reads no clock itself, and never blocks, logs or takes a lock.
class PacketLoop {
 public:
  /// Opens the ports and the inputs, and throws if it cannot.
  PacketLoop(const Settings& settings, daemon::Box& box, BoxExchange& exchange);
  PacketLoop(const PacketLoop&) = delete;
  PacketLoop& operator=(const PacketLoop&) = delete;
  ~PacketLoop() = default;

  /// Returns whether there may be more to do at once.
  bool step(Uptime now);
  bool only_relays() const {
    return !multiplexes_.empty() && std::ranges::all_of(multiplexes_, &MultiplexLoop::relays);
  }

  // These are for between two steps.
  void add(MultiplexLoop& multiplex) { multiplexes_.push_back(&multiplex); }
  /// Ends its stream cleanly.
  void remove(MultiplexLoop& multiplex, Uptime now);
  /// Returns the zap output that it had.
  std::unique_ptr<ZapOutput> change(std::unique_ptr<ZapOutput> zap) {
    return std::exchange(zap_, std::move(zap));
  }
  /// The exchange must have a carousel, unless there are no PIDs.
  void listen_for_orders(std::vector<ts::Pid> pids) { carousel_pids_ = std::move(pids); }
  const daemon::Ports& ports() const { return ports_; }
  const InputStates& input_states() const { return states_; }

 private:
  void take(InputIndex input, const ts::Batch& batch);
  void distribute(InputIndex input, const ts::Batch& batch);
  void take_copy(InputIndex input, feed::CopyOfFeed copy, const ts::Batch& batch);
  /// That of the first multiplex which relays the input, or null.
  const relay::Relay* relay_of(InputIndex input) const;
  feed::SelectorContext selector_context(InputIndex input);
  bool poll_inputs();
  void publish();

  BoxExchange& exchange_;
  Uptime now_;
  std::vector<MultiplexLoop*> multiplexes_;
  InputArray<const MultiplexLoop*> guides_{};  // See selector_context().
  InputArray<Uptime> heard_{};
  InputArray<daemon::FeedSurvey> surveys_{};
  InputArray<std::unique_ptr<OwnHeadEnd>> head_ends_{};
  InputStates states_;
  BoxSnapshot snapshot_;
  std::unique_ptr<ZapOutput> zap_;
  std::vector<ts::Pid> carousel_pids_;
  daemon::Ports ports_;
  PerInput<std::unique_ptr<feed::Source>> inputs_;  // They use the ports, and so go first.
};

}  // namespace sfn::site
