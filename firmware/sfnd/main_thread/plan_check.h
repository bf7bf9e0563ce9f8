#pragma once

#include "firmware/sfnd/main_thread/readings.h"

namespace sfn::site {

/// What the live feeds say against a plan, a sentence each.
struct PlanDoubts {
  std::vector<std::string> fatal;  ///< The site would go off air.
  std::vector<std::string> minor;
};

/// `time` is what the reference PCRs should tell, if the site knows that. Whatever the running plan
/// needs as well is no fault of the new one, and so is minor.
PlanDoubts check_against_feeds(const engine::Plan& plan, const Settings& settings,
                               const Readings& readings, std::optional<Utc> time);

}  // namespace sfn::site
