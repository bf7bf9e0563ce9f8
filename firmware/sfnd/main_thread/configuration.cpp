#include "firmware/sfnd/main_thread/configuration.h"

#include <fmt/core.h>

#include "firmware/config/document.h"
#include "firmware/config/plan_change.h"
#include "platform/storage.h"

namespace sfn::site {

Configuration::Configuration(const std::filesystem::path& folder, daemon::UnwrittenFiles* unwritten)
    : folder_(folder),
      plans_(folder, "plan", unwritten),
      pending_store_(folder, "next-plan", unwritten),
      settings_({.program = "sfnd", .box = "site", .store = "settings"}, folder, unwritten,
                [this](const std::string& name, const std::string& bytes) {
                  return parse_settings_for_plans(name, bytes);
                }) {
  load_plan();
}

/// An older plan is never used unasked: the neighbours have the newest.
void Configuration::load_plan() {
  try {
    if (const auto stored = plans_.read(0)) plan_ = parse_plan(plans_.label(), *stored);
    plan_problem_.clear();
    load_pending();
  } catch (const std::invalid_argument& error) {
    plan_problem_ = error.what();
    plan_.reset();
  }
}

/// Without its next plan a site would miss the change, so a fault in that keeps it off air too.
void Configuration::load_pending() {
  const std::string stored = pending_store_.read(0).value_or("");
  if (stored.empty() || !plan_) return;
  auto next = parse_plan(pending_store_.label(), stored);
  // A power cut can come between the two writes of promote().
  if (!differs(next)) return;
  check_follows(next);
  pending_ = std::move(next);
}

void Configuration::check_follows(config::PlanFile next) const {
  config::check_follows(plan_.value(), std::move(next));
}

redundancy::PlanSchedule Configuration::plans() const {
  return config::schedule_of(plan_ ? &*plan_ : nullptr, pending_ ? &*pending_ : nullptr);
}

void Configuration::schedule(std::optional<config::PlanFile> next, daemon::IfUnwritable otherwise) {
  pending_store_.save(next ? next->text : "", otherwise);
  pending_ = std::move(next);
}

void Configuration::promote() {
  plans_.save(pending_.value().text, daemon::IfUnwritable::kRetry);
  plan_ = std::exchange(pending_, {});
  pending_store_.save("", daemon::IfUnwritable::kRetry);
}

std::string Configuration::problem() const {
  if (!plan_problem_.empty()) return plan_problem_;
  if (!settings_.problem().empty()) return settings_.problem();
  if (!settings()) return "the site has no settings";
  return plan_ ? "" : "the site has no plan";
}

std::optional<std::string> Configuration::text(proto::FileKind kind, proto::Edition edition) const {
  if (kind != proto::PLAN) return settings_.text(edition);
  if (edition != proto::PENDING) return plans_.read(edition == proto::PREVIOUS ? 1 : 0);
  const auto stored = pending_store_.read(0);
  return stored == "" ? std::nullopt : stored;
}

config::PlanFile Configuration::parse_plan(const std::string& name,
                                           const std::string& bytes) const {
  auto plan = config::parse_plan(name, bytes);
  if (const auto& present = settings()) match_inputs(plan.plan, *present);
  return plan;
}

Settings Configuration::parse_settings_for_plans(const std::string& name,
                                                 const std::string& bytes) const {
  auto settings = parse_settings(name, bytes);
  if (plan_) match_inputs(plan_->plan, settings);
  if (pending_) match_inputs(pending_->plan, settings);
  return settings;
}

void Configuration::seed_plan(const std::string& path, daemon::Journal& journal) {
  const auto bytes = daemon::read_seed(path, plans_);
  if (!bytes) return;
  adopt(parse_plan(path, *bytes), daemon::IfUnwritable::kRetry);
  if (lasts()) journal.log_change("stored " + path, "command line");
}

void Configuration::adopt(config::PlanFile plan, daemon::IfUnwritable otherwise) {
  if (!pending_ && !pending_store_.empty()) schedule({}, otherwise);
  plans_.save(plan.text, otherwise);
  plan_ = std::move(plan);
  plan_problem_.clear();
}

std::set<engine::StreamRules> check_configuration(const std::string& folder,
                                                  const std::string& settings,
                                                  const std::string& plan) {
  const Configuration stored{folder};
  const auto read = [&](proto::FileKind kind, const std::string& path) {
    return path.empty() ? stored.text(kind, proto::CURRENT)
                        : platform::read_file(path, config::kLargestDocument);
  };
  std::optional<Settings> checked;
  if (const auto text = read(proto::SETTINGS, settings)) {
    checked = parse_settings(settings.empty() ? "stored settings" : settings, *text);
    for (const auto& warning : checked->warnings) fmt::print(stderr, "warning: {}\n", warning);
  }
  std::set<engine::StreamRules> rules;
  const auto check_plan = [&](const std::string& name, const std::string& text) {
    auto file = config::parse_plan(name, text);
    if (checked) match_inputs(file.plan, *checked);
    rules.insert(file.plan.stream_rules);
    return file;
  };
  const auto text = read(proto::PLAN, plan);
  if (!text) return rules;
  const auto current = check_plan(plan.empty() ? "stored plan" : plan, *text);
  if (const auto next_text = stored.text(proto::PLAN, proto::PENDING); next_text && plan.empty()) {
    const auto next = check_plan("stored next plan", *next_text);
    if (next.fingerprint != current.fingerprint) config::check_follows(current, next);
  }
  return rules;
}

}  // namespace sfn::site
