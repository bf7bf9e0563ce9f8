#pragma once

#include "firmware/daemon/clock_store.h"
#include "firmware/sfnd/packet_thread/packet_loop.h"

namespace sfn::site {

/// The part of the site that reaches the air: its connections, its clock and the packet thread.
class PacketThread {
 public:
  /// Opens everything, and throws if it cannot. It starts muted if `muted`.
  PacketThread(const Settings& settings, bool muted, const daemon::ClockStore::Memory& memory,
               daemon::Box& box);
  PacketThread(const PacketThread&) = delete;
  PacketThread& operator=(const PacketThread&) = delete;
  /// Ends the stream cleanly.
  ~PacketThread();

  /// The wiring must be the same. The packet thread pauses for a few milliseconds.
  void change(const Settings& settings);

  Exchange& exchange() { return exchange_; }
  daemon::ClockWatch::View clock() const { return clock_.view(); }
  std::optional<modulator::BoardState> board() const { return loop_.modulator().status(); }
  const platform::Thread& thread() const { return *thread_; }

 private:
  void start(const Settings& settings);
  Wiring connect(const Settings& settings, const InputSink& sink);

  daemon::Box& box_;
  Exchange exchange_;
  PacketLoop loop_;
  daemon::ClockWatch clock_;
  std::unique_ptr<platform::Thread> thread_;
};

}  // namespace sfn::site
