#pragma once

#include "firmware/daemon/clock_store.h"
#include "firmware/sfnd/packet_thread/packet_loop.h"

namespace sfn::site {

/// The part of the site that reaches the air: its connections, its clock and the packet thread.
///
/// The main thread makes each change while the packet thread pauses. A pause takes under a
/// millisecond, since all that can block is done before it or after it.
class PacketThread {
 public:
  /// Takes a multiplex off the packet thread, ends its stream cleanly, and closes its output.
  struct Remover {
    PacketThread* thread = nullptr;
    void operator()(MultiplexLoop* multiplex) const;
  };
  /// It must not outlast the PacketThread.
  using RunningMultiplex = std::unique_ptr<MultiplexLoop, Remover>;

  /// Opens the ports and the inputs, and throws if it cannot.
  PacketThread(const Settings& settings, const daemon::ClockReading& clock, daemon::Box& box);
  PacketThread(const PacketThread&) = delete;
  PacketThread& operator=(const PacketThread&) = delete;
  ~PacketThread() = default;

  /// Opens the multiplex's output, and throws if it cannot.
  RunningMultiplex add(const Settings& settings, const MultiplexSettings& multiplex,
                       Exchange& exchange, Ticks held_seconds);
  // The wiring must be the same.
  void change(const Settings& settings);
  void change(MultiplexLoop& running, const Settings& settings,
              const MultiplexSettings& multiplex) {
    in_a_pause([&] { running.change(settings, multiplex); });
  }

  BoxExchange& exchange() { return exchange_; }
  daemon::ClockWatch::View clock() const { return clock_.view(); }
  const platform::Thread& thread() const { return *thread_; }

 private:
  /// Returns the maintenance carousel's PIDs, if the site listens for it.
  std::vector<ts::Pid> open_carousel(const Settings& settings);
  void in_a_pause(const std::function<void()>& work) { thread_->between_steps(work); }

  daemon::Box& box_;
  BoxExchange exchange_;
  PacketLoop loop_;
  daemon::ClockWatch clock_;
  std::unique_ptr<platform::Thread> thread_;
};

}  // namespace sfn::site
