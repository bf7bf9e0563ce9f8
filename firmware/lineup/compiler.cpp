#include <fmt/format.h>

#include "firmware/config/channel_fields.h"
#include "firmware/config/plan_agreement.h"
#include "firmware/config/plan_change.h"
#include "firmware/lineup/checks.h"
#include "firmware/lineup/plan_builder.h"
#include "firmware/proto/lineup.pb.h"
#include "platform/storage.h"

namespace sfn::lineup {
namespace {

// Far above a real network, and it keeps the work to some seconds.
constexpr std::size_t kMostPlans = 1024;
constexpr std::size_t kMostBytesOfPlans = std::size_t{32} << 20U;

class Compiler {
 public:
  Compiler(const std::string& name, const config::Document& document, Field root)
      : root_(std::move(root)), complaints_(document), lineup_{name, document.text()} {}

  Lineup run() {
    check_entries(root_, complaints_);
    complaints_.errors.throw_if_any();
    const RegionalView national = view_of(root_, nullptr, complaints_);
    std::vector<RegionalView> views;
    for (const Field& region : root_.all("region"))
      views.push_back(view_of(root_, &region, complaints_));
    if (views.empty()) views.push_back(national);
    complaints_.errors.throw_if_any();
    for (const RegionalView& view : views) check_region(view, complaints_);
    check_neighbours(root_, views, complaints_);
    complaints_.errors.throw_if_any();

    for (const Multiplex& multiplex : national.multiplexes) add_plan(national, multiplex, views);
    const std::size_t in_all_regions = lineup_.plans.size();
    for (const RegionalView& view : views) add_region(view, in_all_regions);
    complaints_.errors.throw_if_any();
    for (const Region& region : lineup_.regions) check_agreement(region);
    complaints_.errors.throw_if_any();
    lineup_.warnings = complaints_.warnings.lines();
    read_announcement();
    return std::move(lineup_);
  }

 private:
  void add_region(const RegionalView& view, std::size_t in_all_regions) {
    Region region{view.region};
    if (const Field* entry = root_.named("region", view.region)) {
      for (const Field& site : entry->all("site")) region.sites.push_back(site.value);
    }
    const std::size_t first = lineup_.plans.size();
    for (const Multiplex& multiplex : view.multiplexes) {
      if (!is_one_sfn(root_, multiplex.name())) add_plan(view, multiplex, {&view, 1});
    }
    for (std::size_t place = 0; place < in_all_regions; ++place) region.plans.push_back(place);
    for (std::size_t place = first; place < lineup_.plans.size(); ++place)
      region.plans.push_back(place);
    lineup_.regions.push_back(std::move(region));
  }

  std::string name_plan(const RegionalView& view, const Multiplex& multiplex) {
    std::string name = multiplex.name() + (view.region.empty() ? "" : "-" + view.region);
    if (multiplex.entry.has("plan_name")) name = multiplex.entry.value_of("plan_name");
    const int line = multiplex.entry.line_of("plan_name");
    complaints_.region = view.region;
    if (!config::is_word(name)) {
      complaints_.error(
          line, fmt::format("a plan's name is 1 to 32 letters, digits, - or _, so it cannot be "
                            "\"{}\"; give this multiplex a plan_name",
                            name));
    } else if (!names_.insert(name).second) {
      complaints_.error(
          line, fmt::format("two plans would be named \"{}\"; give one another plan_name", name));
    }
    return name;
  }

  void add_plan(const RegionalView& view, const Multiplex& multiplex,
                std::span<const RegionalView> regions) {
    if (multiplex.entry.flag("announce_only")) return;
    const std::string name = name_plan(view, multiplex);
    const Field plan = build_plan(view, multiplex, name, regions);
    auto [text, origins] = to_text_with_origins(plan);
    bytes_ += text.size();
    if (names_.size() > kMostPlans || bytes_ > kMostBytesOfPlans) {
      throw std::invalid_argument{
          fmt::format("{}: a lineup makes at most {} plans, of {} MiB in all; split it",
                      lineup_.name, kMostPlans, kMostBytesOfPlans >> 20U)};
    }
    try {
      config::PlanFile file = config::parse_made_plan(lineup_.name, text, std::move(origins));
      file.text = fmt::format("# Plan {}, compiled from a lineup. Make each change there.\n{}",
                              name, to_text(plan));
      for (const std::string& warning : file.warnings) complaints_.warnings.add(name, warning);
      lineup_.plans.push_back({name, multiplex.name(), view.region, std::move(file)});
    } catch (const std::invalid_argument& error) {
      complaints_.errors.add_lines(name, error.what());
    }
  }

  /// This is the check that a box with several multiplexes makes, and it raises an alarm there.
  void check_agreement(const Region& region) {
    complaints_.region = region.name;
    for (const std::size_t one : region.plans) {
      for (const std::size_t other : region.plans) {
        const CompiledPlan& own = lineup_.plans[one];
        const CompiledPlan& theirs = lineup_.plans[other];
        const auto words =
            one == other ? std::nullopt
                         : config::contradiction(own.file.plan, theirs.file.plan, theirs.multiplex);
        if (words) complaints_.error(0, fmt::format("multiplex {} {}", own.multiplex, *words));
      }
    }
  }

  void read_announcement() {
    const Field* stated = root_.find("activation");
    if (stated == nullptr) return;
    lineup_.announcement = to_text(*stated);
    std::ranges::replace(lineup_.announcement, '\n', ' ');
  }

  Field root_;
  Complaints complaints_;
  Lineup lineup_;
  std::set<std::string> names_;
  std::size_t bytes_ = 0;
};

}  // namespace

Lineup compile(const std::string& name, std::string_view bytes) {
  proto::Lineup message;
  config::Document document{name, bytes, message};
  if (document.text().size() > kLargestLineup)
    document.complain(0, "larger than the limit of 512 KiB");
  document.root().version("format_version", config::kFormatVersion);
  config::read_announcement(document.root().child("activation"));
  document.throw_complaints();
  return Compiler{name, document, Field::of(document.root())}.run();
}

Lineup load(const std::string& path) {
  return compile(path, platform::read_file(path, config::kLargestDocument));
}

}  // namespace sfn::lineup
