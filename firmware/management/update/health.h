#pragma once

#include <optional>

#include "firmware/proto/api.pb.h"
#include "platform/clock.h"

namespace sfn::update {

/// What is wrong with the site that new firmware could be to blame for, or "". Being off air for
/// want of a feed or of GPS, or by an operator's choice, is not; but see lost_since().
std::string fault_in(const proto::Status& status);

/// `interfaces` are the kernel's NICs that have a link.
proto::Working working_in(const proto::Status& status, const std::vector<std::string>& interfaces);
/// What worked under the old firmware and does not now, or "". A lost driver would otherwise pass
/// for a satellite outage.
std::string lost_since(const proto::Working& before, const proto::Status& status,
                       const std::vector<std::string>& interfaces);

/// For the old firmware, back after a failed trial: why the new one may be blameless, or "".
std::string second_opinion(const proto::Status& status);

/// New firmware passes when it has had no fault for `settle`, and fails if `deadline` comes first.
class Trial {
 public:
  Trial(Ticks settle, Ticks deadline, platform::Uptime now)
      : settle_(settle), ends_(now + deadline), sound_since_(now) {}

  /// `daemon_age` tells of a crash between two looks. Returns whether it passed, once it is over.
  std::optional<bool> look(const std::string& fault, Ticks daemon_age, platform::Uptime now);
  const std::string& last_fault() const { return last_fault_; }

 private:
  Ticks settle_;
  platform::Uptime ends_;
  platform::Uptime sound_since_;
  std::string last_fault_ = "sfnd keeps restarting";
};

}  // namespace sfn::update
