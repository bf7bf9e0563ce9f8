#pragma once

#include "drivers/rtp/sender.h"

namespace sfn::modulator {

using platform::Uptime;

/// When packets should have left.
struct Schedule {
  Uptime first;
  Ticks spacing{};
};

/// Where the stream leaves for the modulator. No call blocks.
class Outlet {
 public:
  virtual ~Outlet() = default;

  /// Returns how many packets it took, which is fewer under back-pressure.
  virtual std::size_t send(ts::Packets packets, Schedule schedule, Uptime now) = 0;
  /// The stream breaks off here.
  virtual void interrupt(Uptime now) = 0;
  /// False while the last send() could not go out whole.
  virtual bool flowing() const { return true; }
  /// Whether the last send() lost some of what it took.
  virtual bool lost_some() const { return false; }
};

/// RTP or UDP to one or two destinations.
class NetworkOutlet final : public Outlet {
 public:
  NetworkOutlet(std::vector<rtp::Destination> destinations, std::optional<rtp::FecMatrix> fec)
      : sender_(std::move(destinations), fec) {}

  std::size_t send(ts::Packets packets, Schedule schedule, Uptime /*now*/) override {
    lost_some_ = !sender_.send(packets, schedule.first, schedule.spacing);
    return packets.size();
  }
  void interrupt(Uptime now) override { sender_.finish(now); }
  bool lost_some() const override { return lost_some_; }

 private:
  rtp::Sender sender_;
  bool lost_some_ = false;
};

}  // namespace sfn::modulator
