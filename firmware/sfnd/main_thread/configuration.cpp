#include "firmware/sfnd/main_thread/configuration.h"

#include "firmware/config/plan_change.h"

namespace sfn::site {
namespace {

constexpr const char* kPlanStore = "plan";
constexpr const char* kPendingStore = "next-plan";
constexpr const char* kChannelStore = "channel";

std::string store_of(const std::string& multiplex, const char* store) {
  return multiplex.empty() ? store : "multiplex." + multiplex + "." + store;
}

/// An empty edition stands for none.
std::optional<std::string> edition_of(const daemon::Store& store, std::size_t age) {
  auto text = store.read(age);
  return text == "" ? std::nullopt : std::move(text);
}

}  // namespace

Configuration::Configuration(const std::optional<Settings>& settings, MultiplexSettings multiplex,
                             const std::filesystem::path& folder, daemon::UnwrittenFiles* unwritten)
    : settings_(settings),
      multiplex_(std::move(multiplex)),
      plans_(folder, store_of(multiplex_.name, kPlanStore), unwritten),
      pending_store_(folder, store_of(multiplex_.name, kPendingStore), unwritten),
      channel_store_(folder, store_of(multiplex_.name, kChannelStore), unwritten) {
  load_plan();
}

void Configuration::check_suits(const Settings& settings,
                                const MultiplexSettings& multiplex) const {
  if (plan_) match_inputs(plan_->plan, settings, multiplex.timing);
  if (pending_) match_inputs(pending_->plan, settings, multiplex.timing);
}

void Configuration::copy_stores_to(const std::string& name) const {
  plans_.copy_to(plans_.named(store_of(name, kPlanStore)));
  pending_store_.copy_to(pending_store_.named(store_of(name, kPendingStore)));
  channel_store_.copy_to(channel_store_.named(store_of(name, kChannelStore)));
}

void Configuration::change(const MultiplexSettings& multiplex) {
  if (std::exchange(multiplex_, multiplex).name != multiplex.name) {
    plans_ = plans_.named(store_of(multiplex.name, kPlanStore));
    pending_store_ = pending_store_.named(store_of(multiplex.name, kPendingStore));
    channel_store_ = channel_store_.named(store_of(multiplex.name, kChannelStore));
  }
  if (!plan_) load_plan();
}

/// An older plan is never used unasked: the neighbours have the newest.
void Configuration::load_plan() {
  try {
    if (const auto stored = edition_of(plans_, 0)) plan_ = parse_plan(plans_.label(), *stored);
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

std::optional<std::string> Configuration::text(proto::Edition edition, std::size_t age) const {
  return edition_of(edition == proto::PENDING ? pending_store_ : plans_,
                    edition == proto::PREVIOUS ? age : 0);
}

config::PlanFile Configuration::parse_plan(const std::string& name,
                                           const std::string& bytes) const {
  auto plan = config::parse_plan(name, bytes);
  if (settings_) match_inputs(plan.plan, *settings_, multiplex_.timing);
  return plan;
}

bool Configuration::seed_plan(const std::string& path) {
  const auto bytes = daemon::read_seed(path, plans_);
  if (bytes) adopt(parse_plan(path, *bytes), daemon::IfUnwritable::kRetry);
  return bytes.has_value();
}

void Configuration::adopt(config::PlanFile plan, daemon::IfUnwritable otherwise) {
  if (!pending_ && !pending_store_.empty()) schedule({}, otherwise);
  plans_.save(plan.text, otherwise);
  plan_ = std::move(plan);
  plan_problem_.clear();
}

}  // namespace sfn::site
