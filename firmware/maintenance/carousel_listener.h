#pragma once

#include "firmware/daemon/alarms.h"
#include "firmware/daemon/carousel_inlet.h"
#include "firmware/maintenance/bundle_receiver.h"
#include "firmware/maintenance/signed_order.h"

namespace sfn::maintenance {

/// The receiving end of the maintenance carousel, which a site and a head-end have alike. It passes
/// on only the orders that an owner has signed.
class CarouselListener {
 public:
  struct Heard {
    Heartbeat heartbeat;
    Uptime at = kBeforeBoot;

    bool is_recent(Uptime now) const { return now - at < 3s; }
  };
  struct Receiver {
    std::span<const channel::PublicKey> owners;
    /// Whether the order of this part is worth putting together.
    std::function<bool(const OrderPart&)> wants;
    BundleReceiver* bundle = nullptr;
  };

  /// Returns the orders that have come whole.
  std::vector<SignedOrder> read(daemon::CarouselInlet& inlet, const Receiver& receiver, Uptime now);
  /// Counts an order that the caller refuses.
  void refuse(const std::string& reason);

  /// The latest heartbeat of that unit which names one of the owners.
  const Heard& heard_from(channel::Unit unit) const {
    return heard_.at(unit == channel::Unit::kSecond ? 1 : 0);
  }
  /// The highest that the heartbeats of the last seconds name, so that a false one cannot lower it.
  Serial newest() const { return highest_.heartbeat.newest; }
  std::uint64_t refused() const { return refused_; }
  /// Adds the alarm for what it has refused since the last call.
  void find_refusals(daemon::Conditions& conditions);

 private:
  /// In one call of read(). A head-end sends that many in a second, at its highest rate.
  static constexpr int kMostChecks = 128;

  OrderAssembler assembler_;
  std::array<Heard, 2> heard_{};
  Heard highest_{};
  std::uint64_t refused_ = 0;
  std::string refusal_;
};

}  // namespace sfn::maintenance
