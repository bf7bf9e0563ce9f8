#pragma once

#include "firmware/config/box_settings.h"
#include "firmware/daemon/feed_survey.h"

namespace sfn::daemon {

/// What the live feeds say against a plan, a sentence each. Whatever the running plan needs as well
/// is no fault of the new one, and so is minor.
struct PlanProblems {
  std::vector<std::string> fatal;      ///< A site would go off air.
  std::vector<std::string> missing;    ///< Services.
  std::vector<std::string> unchecked;  ///< Feeds.
  std::vector<std::string> minor;
};

struct LiveFeeds {
  const config::InputArray<FeedContents>& contents;
  platform::Uptime now;
  std::optional<Utc> time;  ///< What the reference PCRs should tell, if that is known.
  const engine::Plan* running = nullptr;
};

PlanProblems check_against_feeds(const engine::Plan& plan, const config::Cabling& cabling,
                                 const LiveFeeds& live);

}  // namespace sfn::daemon
