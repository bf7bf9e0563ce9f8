#pragma once

#include <optional>
#include <vector>

#include "firmware/proto/api.pb.h"

namespace sfn::ctl {

struct Witness {
  std::string place;
  std::optional<proto::Status> status;  ///< Nothing if the site could not be asked.
  std::string failure;
};

struct Verdict {
  enum class Kind : std::uint8_t { kSame, kOdd, kDisputed, kUnknown };
  Kind kind = Kind::kUnknown;
  std::string detail;
};

/// For each site, whether the frames that it has lately sent are those that most others sent.
std::vector<Verdict> judge_agreement(const std::vector<Witness>& witnesses);

}  // namespace sfn::ctl
