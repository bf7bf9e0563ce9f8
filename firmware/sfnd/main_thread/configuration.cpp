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
      settings_store_(folder, "settings", unwritten) {
  load(proto::SETTINGS);
  load(proto::PLAN);
}

/// An older plan is never used unasked: the neighbours have the newest.
void Configuration::load(proto::FileKind kind) {
  try {
    if (const auto stored = store(kind).read(0)) {
      auto candidate = validate(kind, store(kind).label(), *stored);
      if (candidate.plan) plan_ = std::move(candidate.plan);
      if (candidate.settings) settings_ = std::move(candidate.settings);
    }
    problems_.erase(kind);
    if (kind == proto::PLAN) load_pending();
  } catch (const std::invalid_argument& error) {
    problems_[kind] = error.what();
    if (kind == proto::PLAN) plan_.reset();
  }
}

/// Without its next plan a site would miss the change, so a fault in that keeps it off air too.
void Configuration::load_pending() {
  const std::string stored = pending_store_.read(0).value_or("");
  if (stored.empty() || !plan_) return;
  auto next = validate(proto::PLAN, pending_store_.label(), stored);
  // A power cut can come between the two writes of promote().
  if (!next.differs) return;
  check_follows(next.plan.value());
  pending_ = std::move(next.plan);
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
  if (!problems_.empty()) return problems_.begin()->second;
  if (!settings_) return "the site has no settings";
  return plan_ ? "" : "the site has no plan";
}

std::optional<std::string> Configuration::text(proto::FileKind kind, proto::Edition edition) const {
  if (edition == proto::PENDING) {
    const auto stored = kind == proto::PLAN ? pending_store_.read(0) : std::nullopt;
    return stored == "" ? std::nullopt : stored;
  }
  return store(kind).read(edition == proto::PREVIOUS ? 1 : 0);
}

Configuration::Candidate Configuration::validate(proto::FileKind kind, const std::string& name,
                                                 const std::string& bytes) const {
  if (kind == proto::PLAN) {
    auto plan = config::parse_plan(name, bytes);
    if (settings_) match_inputs(plan.plan, *settings_);
    return {.text = plan.text,
            .differs = !plan_ || plan_->fingerprint != plan.fingerprint,
            .plan = plan};
  }
  auto settings = parse_settings(name, bytes);
  if (plan_) match_inputs(plan_->plan, settings);
  if (pending_) match_inputs(pending_->plan, settings);
  return {.text = settings.text,
          .differs = !settings_ || settings_->canonical != settings.canonical,
          .rewires = !settings_ || settings_->wiring != settings.wiring,
          .settings = settings};
}

void Configuration::adopt(Candidate candidate, daemon::IfUnwritable otherwise) {
  if (candidate.plan) {
    if (!pending_ && !pending_store_.empty()) schedule({}, otherwise);
    plans_.save(candidate.text, otherwise);
    plan_ = std::move(candidate.plan);
    problems_.erase(proto::PLAN);
    return;
  }
  if (candidate.rewires && settings_) trial_.begin(candidate.text);
  settings_store_.save(candidate.text, otherwise);
  settings_ = std::move(candidate.settings);
  problems_.erase(proto::SETTINGS);
  if (!plan_) load(proto::PLAN);
}

std::set<engine::StreamRules> check_configuration(const std::string& folder,
                                                  const std::string& settings,
                                                  const std::string& plan) {
  Configuration configuration{folder};
  Configuration given{""};
  for (const auto& [kind, path] :
       {std::pair{proto::SETTINGS, settings}, std::pair{proto::PLAN, plan}}) {
    const auto text = path.empty() ? configuration.text(kind, proto::CURRENT)
                                   : platform::read_file(path, config::kLargestDocument);
    const std::string stored = kind == proto::PLAN ? "stored plan" : "stored settings";
    if (text) given.adopt(given.validate(kind, path.empty() ? stored : path, *text));
  }
  if (const auto& checked = given.settings()) {
    for (const auto& warning : checked->warnings) fmt::print(stderr, "warning: {}\n", warning);
  }
  std::set<engine::StreamRules> rules;
  if (const auto& current = given.plan()) rules.insert(current->plan.stream_rules);
  if (const auto next = configuration.text(proto::PLAN, proto::PENDING);
      next && given.plan() && plan.empty()) {
    const auto candidate = given.validate(proto::PLAN, "stored next plan", *next);
    if (candidate.differs) given.check_follows(candidate.plan.value());
    rules.insert(candidate.plan.value().plan.stream_rules);
  }
  return rules;
}

}  // namespace sfn::site
