#include "firmware/management/web/planning.h"

#include <sstream>

#include "firmware/config/explain.h"
#include "firmware/lineup/lineup.h"
#include "firmware/lineup/mode_choice.h"
#include "firmware/management/web/answers.h"

namespace sfn::web {
namespace {

/// One entry for each PLP. The capacity is null if a feed decides it.
Json describe_streams(const engine::Plan& plan) {
  Json streams = Json::array();
  const auto plps = plan.plp_ids();
  for (const auto lane : plan.lanes.indices()) {
    const std::size_t place = position(lane);
    Json stream{{"capacity", nullptr}, {"services", Json::array()}};
    if (place < plps.size()) stream["plp"] = ts::number(plps[place]);
    if (const auto mode = plan.stated_dvbt_mode()) stream["capacity"] = mode->rate().per_second;
    if (const auto* t2 = plan.t2mi())
      stream["capacity"] = t2->mode.rate(t2->mode.plps.at(place)).per_second;
    for (const engine::ServicePlan& service : plan.services) {
      if (service.lane == lane)
        stream["services"].push_back(
            {{"feed", plan.feeds[service.feed].name}, {"id", ts::number(service.id)}});
    }
    streams.push_back(stream);
  }
  return streams;
}

Json describe_plan(const lineup::CompiledPlan& plan) {
  return {{"name", plan.name},
          {"multiplex", plan.multiplex},
          {"region", plan.region},
          {"mode", config::describe_mode(plan.file.plan, {})},
          {"streams", describe_streams(plan.file.plan)}};
}

}  // namespace

HttpResponse check_file(const HttpRequest& http) {
  Arguments arguments{http};
  const std::string kind = arguments.text("kind");
  arguments.refuse_others();
  if (kind != "plan" && kind != "lineup") throw std::invalid_argument{"kind is plan or lineup"};
  Json plans = Json::array();
  Json problems = Json::array();
  std::vector<std::string> warnings;
  try {
    if (kind == "plan") {
      const config::PlanFile file = config::parse_plan(kind, http.body);
      plans.push_back(describe_plan({.name = "", .multiplex = "", .region = "", .file = file}));
      warnings = file.warnings;
    } else {
      const lineup::Lineup compiled = lineup::compile(kind, http.body);
      for (const lineup::CompiledPlan& plan : compiled.plans) plans.push_back(describe_plan(plan));
      warnings = compiled.warnings;
    }
  } catch (const std::invalid_argument& error) {
    std::istringstream lines{error.what()};
    for (std::string line; std::getline(lines, line);) problems.push_back(line);
  }
  return answer_with({{"problems", problems}, {"warnings", warnings}, {"plans", plans}});
}

HttpResponse list_modes(const HttpRequest& http) {
  Arguments arguments{http};
  const auto bounded = [&](const char* name, std::uint64_t most) {
    return static_cast<std::int64_t>(std::min(arguments.number(name), most));
  };
  const std::int64_t megahertz = bounded("bandwidth_mhz", 100);
  if (megahertz != 0 && (megahertz < 5 || megahertz > 8))
    throw std::invalid_argument{"bandwidth_mhz is 5, 6, 7 or 8"};
  const std::string system = arguments.text("system");
  const lineup::ModeNeeds needs{.rate = {bounded("rate", 1'000'000'000)},
                                .guard = bounded("guard_us", 1'000'000) * 1us,
                                .megahertz = megahertz == 0 ? 8 : static_cast<int>(megahertz),
                                .dvbt = system != "dvbt2",
                                .dvbt2 = system != "dvbt"};
  Json modes = Json::array();
  for (const lineup::ModeChoice& choice : lineup::modes_that_fit(needs)) {
    const double guard = std::chrono::duration<double, std::micro>{choice.guard}.count();
    modes.push_back({{"name", lineup::describe_choice(choice)},
                     {"capacity", choice.capacity.per_second},
                     {"guard_us", guard},
                     {"spacing_km", guard * lineup::kKilometresInAMicrosecond},
                     {"carrier_to_noise_db", static_cast<int>(choice.carrier_to_noise) / 10.0},
                     {"block", lineup::plan_block(choice)}});
  }
  return answer_with({{"modes", modes},
                      {"message", modes.empty() ? lineup::why_nothing_fits(needs)
                                                : lineup::kCarrierToNoiseSource}});
}

}  // namespace sfn::web
