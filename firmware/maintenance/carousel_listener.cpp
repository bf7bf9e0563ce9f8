#include "firmware/maintenance/carousel_listener.h"

#include "firmware/core/ts/visit.h"

namespace sfn::maintenance {

std::vector<SignedOrder> CarouselListener::read(daemon::CarouselInlet& inlet,
                                                const Receiver& receiver, Uptime now) {
  std::vector<SignedOrder> orders;
  int checks = 0;
  const auto take_heartbeat = [&](const Heartbeat& heartbeat) {
    const bool is_ours = std::ranges::any_of(receiver.owners, [&](const channel::PublicKey& owner) {
      return std::ranges::count(heartbeat.owners, owner.id()) > 0;
    });
    if (!is_ours) return;
    heard_.at(heartbeat.unit == channel::Unit::kSecond ? 1 : 0) = {heartbeat, now};
    if (heartbeat.newest >= newest() || !highest_.is_recent(now)) highest_ = {heartbeat, now};
  };
  const auto take_part = [&](const OrderPart& part) {
    const auto bytes = receiver.wants(part) ? assembler_.take(part) : std::nullopt;
    if (!bytes || ++checks > kMostChecks) return;
    try {
      orders.push_back(open_order(std::string{platform::text_of(*bytes)}, receiver.owners));
    } catch (const std::invalid_argument& error) {
      refuse(error.what());
    }
  };
  const auto take_shard = [&](const Shard& shard) {
    if (receiver.bundle != nullptr) receiver.bundle->offer(shard, now);
  };
  inlet.read(
      [&](const Piece& piece) { visit_cases(piece, take_heartbeat, take_part, take_shard); });
  return orders;
}

void CarouselListener::refuse(const std::string& reason) {
  ++refused_;
  refusal_ = reason;
}

void CarouselListener::find_refusals(daemon::Conditions& conditions) {
  if (refusal_.empty()) return;
  conditions.push_back({daemon::AlarmKind::kChannelRefused, "maintenance",
                        "a maintenance order is refused: " + std::exchange(refusal_, "")});
}

}  // namespace sfn::maintenance
