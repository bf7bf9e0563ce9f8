#pragma once

#include "firmware/daemon/clock_store.h"
#include "firmware/sfnd/packet_thread/pipeline.h"

namespace sfn::site {

/// The part of the site that reaches the air: its connections, its clock and the packet thread.
class Transmitter {
 public:
  /// Opens everything, and throws if it cannot. It starts muted if `muted`.
  Transmitter(const Settings& settings, bool muted, const daemon::ClockStore::Memory& memory,
              daemon::Box& box);
  Transmitter(const Transmitter&) = delete;
  Transmitter& operator=(const Transmitter&) = delete;
  /// Ends the stream cleanly.
  ~Transmitter();

  /// The wiring must be the same. The packet thread pauses for a few milliseconds.
  void change(const Settings& settings);

  Exchange& exchange() { return exchange_; }
  daemon::ClockWatch::View clock() const { return clock_.view(); }
  std::optional<modulator::BoardState> board() const { return pipeline_.modulator().status(); }
  const platform::Thread& thread() const { return *thread_; }

 private:
  void start(const Settings& settings);
  Wiring connect(const Settings& settings, const InputSink& sink);

  daemon::Box& box_;
  Exchange exchange_;
  Pipeline pipeline_;
  daemon::ClockWatch clock_;
  std::unique_ptr<platform::Thread> thread_;
};

}  // namespace sfn::site
