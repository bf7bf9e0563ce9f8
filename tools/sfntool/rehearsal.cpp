#include "tools/sfntool/rehearsal.h"

#include "firmware/config/explain.h"

namespace sfn::tool {
namespace {

config::PlanFile without_orders(config::PlanFile file,
                                std::optional<engine::SubstitutionIndex> substitution) {
  file.plan.orders.reset();
  file.plan.rehearsed = substitution;
  return file;
}

}  // namespace

Rehearsal::Rehearsal(config::PlanFile file, std::optional<engine::SubstitutionIndex> substitution,
                     const RemuxOptions& options, const FileSite::FeedSink& watch)
    : site(without_orders(std::move(file), substitution), options) {
  static_cast<void>(std::fflush(stdout));
  site.run(
      [this](const engine::FrameReport& report, ts::Packets /*packets*/) {
        if (report.filled * fullest_.second > fullest_.first * report.slots)
          fullest_ = {report.filled, report.slots};
      },
      watch);
  for (const auto& lane : site.counters().lanes) dropped_ += lane.dropped;
}

std::vector<std::string> Rehearsal::faults() const {
  std::vector<std::string> faults;
  if (dropped_ > 0)
    faults.push_back(fmt::format("overload: {} would be dropped", counted(dropped_, "packet")));
  if (const auto blocked = site.counters().blocked)
    faults.push_back(config::explain_blocked(*blocked, site.plan()));
  return faults;
}

bool Rehearsal::passes() const {
  return faults().empty() && !site.alarms().has(OnFiles::kFailsCheck) &&
         !site.alarms().has(OnFiles::kFailsBoth);
}

}  // namespace sfn::tool
