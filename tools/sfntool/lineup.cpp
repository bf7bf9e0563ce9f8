#include <fmt/format.h>

#include "firmware/config/plan_change.h"
#include "firmware/config/plan_firmware.h"
#include "firmware/core/time/calendar.h"
#include "firmware/lineup/plan_issue.h"
#include "firmware/lineup/viewer_changes.h"
#include "platform/process.h"
#include "platform/storage.h"
#include "tools/sfntool/lineup_load.h"
#include "tools/sfntool/terminal.h"

namespace sfn::tool {
namespace {

using PlansByName = std::map<std::string, config::PlanFile>;
constexpr const char* kPlanExtension = ".txtpb";

/// What is on air before the lineup.
struct Previous {
  PlansByName plans;
  lineup::NetworkPlans by_region;
};

Previous read_previous(const std::string& path, const lineup::Lineup& lineup) {
  Previous previous;
  if (!std::filesystem::is_directory(path)) {
    const lineup::Lineup old = lineup::load(path);
    for (const auto& plan : old.plans) previous.plans.emplace(plan.name, plan.file);
    previous.by_region = plans_by_region(old);
    return previous;
  }
  for (const auto& entry : std::filesystem::directory_iterator{path}) {
    if (entry.path().extension() == kPlanExtension)
      previous.plans.emplace(entry.path().stem(), config::load_plan(entry.path()));
  }
  previous.by_region = plans_by_region(lineup, [&](const std::string& name) {
    return previous.plans.contains(name) ? previous.plans.at(name).text : "";
  });
  return previous;
}

std::string capacity_of(const engine::Plan& plan) {
  std::int64_t rate = 0;
  if (const auto mode = plan.stated_dvbt_mode()) rate = mode->rate().per_second;
  if (const auto* t2 = plan.t2mi()) {
    for (const auto& plp : t2->mode.plps) rate += t2->mode.rate(plp).per_second;
  }
  return rate == 0 ? "by MIPs" : fmt::format("{:.2f}", static_cast<double>(rate) / 1e6);
}

/// The regions in which a multiplex has the same figures share a row.
void print_multiplexes(const lineup::Lineup& lineup, const std::optional<LineupLoad>& load) {
  struct Row {
    std::string multiplex;
    std::string figures;
    std::vector<std::string> regions{};
  };
  std::vector<Row> rows;
  for (std::size_t place = 0; place < lineup.plans.size(); ++place) {
    const auto& [name, multiplex, region, file] = lineup.plans[place];
    std::string figures = fmt::format("{:<8}{:>8}{:>9}", file.plan.system_name(),
                                      file.plan.services.size(), capacity_of(file.plan));
    if (load)
      figures += fmt::format("{:>8}{:>9}", load->plans[place].mean, load->plans[place].fullest);
    const auto same_multiplex = [&own = multiplex](const Row& row) { return row.multiplex == own; };
    auto row = std::ranges::find_if(
        rows, [&](const Row& one) { return same_multiplex(one) && one.figures == figures; });
    if (row == rows.end()) {
      const auto last = std::find_if(rows.rbegin(), rows.rend(), same_multiplex);
      row = rows.insert(last == rows.rend() ? rows.end() : last.base(), {multiplex, figures});
    }
    row->regions.push_back(region.empty() ? "all, as one SFN" : region);
  }
  fmt::print("{:<12}{:<8}{:>8}{:>9}{}  Regions\n", "Multiplex", "System", "Services", "Mbit/s",
             load ? fmt::format("{:>8}{:>9}", "Load", "Fullest") : "");
  for (const Row& row : rows) {
    const bool is_all = row.regions.size() == lineup.regions.size() && row.regions.size() > 1;
    fmt::print("{:<11} {}  {}\n", row.multiplex, row.figures,
               is_all ? "all" : lineup::name_some(row.regions));
  }
}

/// The plans as they go on air. One that does not change keeps its text, and so its revision.
PlansByName issue_plans(const lineup::Lineup& lineup, const PlansByName& previous,
                        std::optional<Utc> at) {
  PlansByName plans;
  lineup::Remarks errors;
  std::vector<std::string> changed;
  for (const auto& plan : lineup.plans) {
    const auto old = previous.find(plan.name);
    const lineup::Succession succession{old == previous.end() ? nullptr : &old->second, nullptr,
                                        &plan.file, lineup.announcement};
    const auto step = succession.step();
    if (step != lineup::Succession::Step::kNone) changed.push_back(plan.name);
    if (step != lineup::Succession::Step::kChange) {
      plans.emplace(plan.name, succession.current != nullptr ? *succession.current : plan.file);
      continue;
    }
    // Without a time, a late one shows all else that stands in the way.
    const Utc late = succession.earliest(platform::utc_now());
    try {
      config::check_follows(
          old->second, plans.emplace(plan.name, succession.issue(at.value_or(late))).first->second);
    } catch (const std::invalid_argument& error) {
      errors.add_lines(plan.name, error.what());
    }
  }
  errors.throw_if_any();
  if (!previous.empty()) {
    fmt::print("{} of {} change{}{}\n", changed.size(), counted(std::ssize(plans), "plan"),
               at && !changed.empty() ? " at " + lineup::time_text(*at) : "",
               changed.empty() ? "" : ": " + lineup::name_some(changed));
  }
  for (const auto& [name, file] : previous) {
    if (!plans.contains(name))
      fmt::print(
          "warning: plan {} is no longer in the lineup; take its multiplex off air at the change\n",
          name);
  }
  return plans;
}

void check_lineup_options(const LineupOptions& options) {
  const bool follows_plans = std::filesystem::is_directory(options.previous);
  if (!options.at.empty() && !follows_plans)
    throw std::invalid_argument{
        "--at needs --previous with the folder of the plans that are on air"};
  if (options.output.empty() || options.previous.empty()) return;
  if (options.at.empty()) {
    throw std::invalid_argument{
        "plans that follow others need their revisions and a time; give --previous the folder of "
        "the plans that "
        "are on air, and give --at"};
  }
  std::error_code absent;
  if (std::filesystem::equivalent(options.output, options.previous, absent))
    throw std::invalid_argument{
        "--output would replace the plans that are on air; choose another folder"};
}

void write_plans(const PlansByName& plans, const LineupOptions& options) {
  const auto path_of = [&](const std::string& name) {
    return (std::filesystem::path{options.output} / (name + kPlanExtension)).string();
  };
  for (const auto& entry : plans)
    platform::refuse_overwrite(path_of(entry.first), {&options.file, 1});
  std::filesystem::create_directories(options.output);
  for (const auto& [name, file] : plans) {
    platform::WholeFile written{path_of(name)};
    written.write(platform::bytes_of(file.text));
    written.finish();
  }
  fmt::print("wrote {} to {}\n", counted(std::ssize(plans), "plan"), options.output);
}

}  // namespace

int compile_lineup(const LineupOptions& options) {
  check_lineup_options(options);
  const auto at =
      options.at.empty() ? std::nullopt : std::optional{date_option("--at", options.at)};
  const lineup::Lineup lineup = lineup::load(options.file);
  const Previous previous =
      options.previous.empty() ? Previous{} : read_previous(options.previous, lineup);
  config::Version firmware{};
  for (const auto& plan : lineup.plans) firmware = std::max(firmware, plan.file.needs_firmware);
  fmt::print("{} is valid: {} in {}, for firmware {} or later\n", lineup.name,
             counted(std::ssize(lineup.plans), "plan"),
             counted(std::ssize(lineup.regions), "region"), config::to_string(firmware));
  const auto load =
      options.inputs.empty() ? std::nullopt : std::optional{measure_load(lineup, options)};
  print_multiplexes(lineup, load);
  if (!options.previous.empty())
    fmt::print("{}", lineup::viewer_changes(previous.by_region, plans_by_region(lineup)));
  const PlansByName plans = issue_plans(lineup, previous.plans, at);
  for (const auto& warning : lineup.warnings) fmt::print("warning: {}\n", warning);
  if (at && *at < platform::utc_now()) fmt::print("warning: the time of --at has passed\n");
  if (load) {
    for (const auto& warning : load->warnings.lines()) fmt::print("warning: {}\n", warning);
    for (const auto& error : load->errors.lines()) fmt::print("error: {}\n", error);
    if (!load->errors.empty()) return platform::kExitFailed;
  }
  if (!options.output.empty()) write_plans(plans, options);
  return platform::kExitGood;
}

}  // namespace sfn::tool
