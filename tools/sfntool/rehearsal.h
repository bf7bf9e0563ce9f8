#pragma once

#include "tools/sfntool/file_site.h"

namespace sfn::tool {

/// Runs a plan on its recordings, with one substitution or none, whatever they order.
class Rehearsal {
 public:
  Rehearsal(config::PlanFile file, std::optional<engine::SubstitutionIndex> substitution,
            const RemuxOptions& options, const FileSite::FeedSink& watch = {});

  /// Such as "83.4%". It counts the packets that were dropped too.
  std::string load() const { return percent(site.totals().filled + dropped_, site.totals().slots); }
  std::string fullest_load() const { return percent(fullest_.first, fullest_.second); }
  /// An overload, or a substitution that changes nothing.
  std::vector<std::string> faults() const;
  /// Whether it has none of those, and no alarm that fails a check.
  bool passes() const;

  FileSite site;

 private:
  std::pair<std::int64_t, std::int64_t> fullest_{0, 1};
  std::int64_t dropped_ = 0;
};

}  // namespace sfn::tool
