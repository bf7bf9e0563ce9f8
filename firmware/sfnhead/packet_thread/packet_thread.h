#pragma once

#include "firmware/daemon/clock_store.h"
#include "firmware/sfnhead/packet_thread/packet_loop.h"

namespace sfn::head {

/// The part of the head-end that reaches the uplink: its connections, its clock and the thread
/// that runs the PacketLoop.
class PacketThread {
 public:
  /// Opens everything, and throws if it cannot. It starts muted if `muted`.
  PacketThread(const Settings& settings, bool muted, const daemon::ClockStore::Memory& memory,
               daemon::Box& box);

  /// The wiring must be the same.
  void change(const Settings& settings) { clock_.change(settings.clock); }

  Exchange& exchange() { return exchange_; }
  daemon::ClockWatch::View clock() const { return clock_.view(); }
  const platform::Thread& thread() const { return *thread_; }

 private:
  Exchange exchange_;
  PacketLoop loop_;
  daemon::ClockWatch clock_;
  std::unique_ptr<platform::Thread> thread_;
};

}  // namespace sfn::head
