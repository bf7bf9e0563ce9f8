#pragma once

#include <optional>

#include "firmware/proto/api.pb.h"
#include "platform/clock.h"

namespace sfn::daemon {

/// Passes orders to sfnupdate, and its progress back. sfnupdate is root and sfnd is not, so it is
/// sfnupdate that calls, and it listens on nothing.
class UpdateCommands {
 public:
  /// Returns what was ordered, in words. Throws std::invalid_argument if it cannot be done now.
  std::string order(const proto::UpdateOrder& order, Utc time, platform::Uptime now);
  /// Returns the order that is waiting, if any.
  std::optional<proto::UpdateOrder> report(const proto::Update& report, platform::Uptime now);
  /// Nothing unless sfnupdate runs.
  std::optional<proto::Update> status(platform::Uptime now) const;

 private:
  proto::Update status_;
  platform::Uptime heard_ = platform::kBeforeBoot;
  std::optional<proto::UpdateOrder> order_;
};

}  // namespace sfn::daemon
