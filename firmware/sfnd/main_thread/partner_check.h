#pragma once

#include <set>

#include "firmware/daemon/alarms.h"

namespace sfn::site {

/// What the two statuses of a pair show together.
struct PartnerCheck {
  proto::Status::PartnerState state = proto::Status::PARTNER_UNHEARD;
  std::string detail{};
  daemon::Conditions conditions{};
  /// Why the partner cannot carry the site alone, or "".
  std::string lack{};
};

/// `carried` are the multiplexes that the partner must have on air to spare this box.
PartnerCheck check_partner(const proto::Status& own, const std::set<std::string>& carried,
                           const proto::Status& partner);
/// For a partner that gives no status. `state` and `detail` say why.
PartnerCheck without_partner(proto::Status::PartnerState state, const std::string& detail);

}  // namespace sfn::site
