#pragma once

#include <list>

#include "firmware/core/ts/psi.h"
#include "firmware/daemon/box.h"
#include "tests/network/simulator/link.h"

namespace sfn::test {

/// A box whose clocks, threads, network and GPS receiver are simulated. Its threads take turns
/// whenever step() is called.
class SimulatedBox final : public daemon::Box {
 public:
  /// What the box's GPS receiver and system clock are doing.
  struct Timing {
    bool gpsd = true;
    bool fix = true;
    bool pps = true;
    bool grandmaster = true;               ///< ptp4l follows one, which has true time.
    bool disciplined = true;               ///< chrony or phc2sys corrects the system clock.
    Ticks clock_error{};                   ///< How far the system clock is ahead of true time.
    std::chrono::seconds tai_minus_utc{};  ///< As the kernel has been told.
    Ticks drift{};  ///< How far the oscillator has carried both clocks ahead.
  };

  /// A fault in the box's engine, such as a programming error would cause.
  enum class FirmwareFault : std::uint8_t {
    kNone,
    kWrongNullPackets,  ///< A site's frames differ, and it cannot know.
    kNewTablesThrow,    ///< A site's engine throws when it starts, and when its tables change.
    kWitnessThrows,
  };
  /// A plan with this transport_stream_id throws in every engine.
  static constexpr ts::StreamId kThrowingStream{0x0BAD};

  SimulatedBox(const TrueTime& now, Send send) : now_(now), send_(std::move(send)) {}

  platform::Clocks clocks() const override;
  platform::KernelClock kernel_clock() const override;
  std::string boot_id() const override {
    return std::to_string(booted_.time_since_epoch().count());
  }
  std::unique_ptr<platform::Thread> start(platform::Loop loop) override;
  daemon::Ports open_ports(std::span<const config::PortSettings> ports,
                           const dpdk::Settings& dpdk) override;
  std::unique_ptr<gps::Receiver> open_gps(const net::Endpoint& gpsd) override;
  std::unique_ptr<ptp::Follower> open_ptp(const std::string& socket) override;
  std::unique_ptr<client::Site> reach(const std::string& place,
                                      const client::Credentials& credentials) override;

  /// A datagram that is on the network now. It comes by the link to its address, or by `link`.
  void offer(const net::Endpoint& to, ts::ByteView payload);
  void step();

  /// The box whose threads are running, if any.
  static inline const SimulatedBox* stepping = nullptr;
  std::string_view running_thread() const { return running_thread_; }

  /// Uptime starts afresh. No daemon may be running.
  void reboot() { booted_ = now_; }
  /// Stops the thread of that name, or with "" all of them.
  void stall(Ticks length, const std::string& thread = "") { stalls_[thread] = now_ + length; }
  bool stalled(const std::string& thread) const;

  std::string port_fault;  ///< If set, the next poll of a port throws this.
  FirmwareFault firmware_fault = FirmwareFault::kNone;
  Link link;
  std::map<net::Ipv4, Link> links;
  Timing timing;
  std::map<std::string, const client::Site*> management;  ///< What it can reach, by address.

 private:
  class Thread;
  class Port;
  class Gps;
  class Ptp;

  const TrueTime& now_;
  TrueTime booted_ = now_ - 100s;
  TrueTime corrected_ = now_ - 24h;
  Send send_;
  Flight incoming_;
  std::list<std::pair<net::Endpoint, net::Port::Receiver>> listeners_;
  std::list<Thread*> threads_;
  std::string_view running_thread_;
  std::map<std::string, TrueTime> stalls_;
};

}  // namespace sfn::test
