#pragma once

#include <optional>
#include <vector>

#include "firmware/management/client/client.h"
#include "firmware/management/client/multiplexes.h"

namespace sfn::fleet {

struct SiteFrames {
  std::string place;
  std::optional<proto::Status> status;  ///< Nothing if the site could not be asked.
  std::string failure;
};

struct Agreement {
  enum class Kind : std::uint8_t { kSame, kOdd, kDisputed, kUnknown };
  Kind kind = Kind::kUnknown;
  std::string detail;
  bool alone = false;  ///< It shares no frame with any other site.
};

std::string_view to_text(Agreement::Kind kind);
using client::is_on_air;

/// Never throws. Firmware without `get_frames` gives the few frames of its status.
SiteFrames question(const std::string& place, const client::Site& site);

/// For each site, whether it has lately sent what most others sent, and when they did.
std::vector<Agreement> judge_agreement(const std::vector<SiteFrames>& sites_frames);

}  // namespace sfn::fleet
