#pragma once

#include "firmware/sfnd/packet_thread/clock_watch.h"

namespace sfn::control {

/// The part of the site that reaches the air: its connections, its clock and the packet thread.
class Transmitter {
 public:
  /// Opens everything, and throws if it cannot. It starts muted if `muted`.
  Transmitter(const site::Settings& settings, bool muted);

  site::Exchange& exchange() { return exchange_; }
  site::ClockWatch::View clock() const { return clock_.view(); }
  std::optional<modulator::BoardState> board() const { return pipeline_.modulator().status(); }

  /// What the drivers' own threads have had to say since the last call.
  std::vector<std::string> take_remarks();
  /// Why the packet thread has died, if it has.
  std::optional<std::string> failure() const { return failure_.get(); }

 private:
  site::Wiring connect(const site::Settings& settings, const site::InputSink& sink);
  void run(const std::stop_token& stop, bool busy_poll, std::optional<int> cpu);

  site::Exchange exchange_;
  platform::Guarded<std::optional<std::string>> failure_;
  site::Pipeline pipeline_;
  site::ClockWatch clock_;
  std::jthread thread_;
};

}  // namespace sfn::control
