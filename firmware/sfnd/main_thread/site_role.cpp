#include "firmware/sfnd/main_thread/site_role.h"

#include "firmware/core/ts/text.h"
#include "firmware/daemon/api.h"

namespace sfn::site {
namespace {

/// Whoever names a network means to change all of it, and not one site.
void refuse_network(const std::string& network) {
  if (!network.empty())
    throw std::invalid_argument{"this is a site; a network's plan is changed at the head-end"};
}

}  // namespace

SiteRole::SiteRole(const Options& options, daemon::Box& box, daemon::Journal& journal, bool muted)
    : box_(box), journal_(journal), configuration_(options.state, &journal.unwritten()) {
  auto& settings = configuration_.stored_settings();
  settings.seed(options.settings, journal);
  configuration_.seed_plan(options.plan, journal);
  const bool gets_its_plan = configuration_.settings() && configuration_.settings()->channel;
  if (!configuration_.lasts() && !configuration_.problem().empty() && !gets_its_plan) {
    throw std::invalid_argument{"give --plan and --settings, or a --state folder to keep them in"};
  }
  if (!options.frames.empty()) {
    frames_.open(options.frames, std::ios::app);
    if (!frames_) throw std::invalid_argument{"cannot write " + options.frames};
  }
  settings.start(
      [&] {
        supervisor_.emplace(settings.current().value(), muted, configuration_.folder(), box,
                            journal, frames_);
        changes_.follow(&supervisor_->readings());
      },
      box.uptime(), journal);
}

/// As the settings now have it.
void SiteRole::open_channel() {
  const auto& wanted = configuration_.settings().value().channel;
  if (channel_ ? wanted == channel_->settings() : !wanted) return;
  channel_.reset();
  if (wanted) {
    channel_.emplace(*wanted, configuration_, changes_.due(), journal_, box_);
  } else {
    supervisor_->exchange().channel_reasons = MuteReasons{};
    supervisor_->exchange().wrong_plan_from = channel::kEndOfTime;
  }
}

daemon::Conditions SiteRole::review(Uptime now, bool local_mode) {
  daemon::Conditions conditions;
  auto& due = changes_.due();
  if (supervisor_) {
    if (std::exchange(due.settings, false) && !restart_is_due())
      supervisor_->change(configuration_.settings().value());
    due.plan |= supervisor_->retry_is_due(now);
    const auto& plan = configuration_.plan();
    if (due.plan && !restart_is_due() && plan &&
        supervisor_->start_plan(*plan, configuration_.pending(), due.urgent, keys_.ring())) {
      due.plan = due.urgent = false;
    }
    conditions = supervisor_->review(now);
    open_channel();
    if (channel_)
      channel_->review(supervisor_->readings(), local_mode, supervisor_->exchange(), conditions);
  }
  changes_.retire_if_due();
  keys_.find_faults(plans(), conditions);
  const std::string problem = start_failure().empty() ? configuration_.problem() : start_failure();
  if (!problem.empty())
    conditions.push_back({daemon::AlarmKind::kNotConfigured, "", ts::printable(problem)});
  return conditions;
}

proto::Status SiteRole::status() const {
  proto::Status status = supervisor_ ? supervisor_->status() : proto::Status{};
  const auto& settings = configuration_.settings();
  status.set_site(settings ? settings->name : "site");
  status.set_uncommissioned(start_failure().empty() && configuration_.incomplete());
  if (!supervisor_) {
    status.set_reason(start_failure().empty() ? "waiting for settings" : start_failure());
  }
  changes_.describe_pending(status);
  keys_.describe(status);
  if (channel_) *status.mutable_channel() = channel_->describe();
  return status;
}

proto::Response SiteRole::apply(const proto::Request::Apply& file, const std::string& verb,
                                const std::string& source) {
  refuse_network(file.network());
  if (file.kind() != proto::PLAN) return changes_.apply_settings(file, verb, source);
  if (!file.dry_run()) changes_.retire_for_operator();
  auto next = configuration_.parse_plan(daemon::name_of(file), file.content());
  if (const auto objection = file.force() ? std::nullopt : keys_.objection_to(next.plan)) {
    throw std::invalid_argument{
        *objection + ". If you force it, the site is silent under it until it has the key"};
  }
  const bool own_change = channel_ && configuration_.differs(next) && !file.dry_run();
  // A rollback is always forced, but nobody has asked for that.
  if (own_change && (!file.force() || verb == "restored")) channel_->refuse_departure(&next);
  auto response = changes_.apply_plan(std::move(next), file, verb, source);
  if (own_change) channel_->note_own_change(false);
  return response;
}

std::string SiteRole::cancel(const proto::Request::Cancel& request, const std::string& source) {
  refuse_network(request.network());
  changes_.retire_for_operator();
  if (channel_ && configuration_.pending() && !request.force()) channel_->refuse_departure(nullptr);
  std::string words = changes_.cancel(request.force(), source);
  if (channel_) channel_->note_own_change(true);
  return words;
}

std::vector<const engine::Plan*> SiteRole::plans() const {
  std::vector<const engine::Plan*> all;
  for (const auto* file : {&configuration_.plan(), &configuration_.pending()}) {
    if (*file) all.push_back(&(*file)->plan);
  }
  return all;
}

std::string SiteRole::change_keys(const proto::Request& request, const std::string& source) {
  const auto unusable = [&] {
    return std::ranges::count_if(
        plans(), [&](const auto* plan) { return keys_.ring().lacking(*plan).has_value(); });
  };
  const auto before = unusable();
  std::string words = keys_.change(request, plans(), source);
  changes_.due().plan |= unusable() != before;
  return words;
}

proto::Response SiteRole::order(const proto::Order& /*order*/, const std::string& /*source*/) {
  throw std::invalid_argument{"this is a site; orders are given at the head-end"};
}

std::optional<daemon::End> SiteRole::end() const {
  if (supervisor_ && supervisor_->readings().snapshot.finished) return daemon::End::kStopped;
  return restart_is_due() ? std::optional{daemon::End::kRestart} : std::nullopt;
}

bool SiteRole::stop() {
  if (supervisor_) {
    supervisor_->review(box_.uptime());
    supervisor_->keep_clock(true);
  }
  changes_.follow(nullptr);
  supervisor_.reset();
  return start_failure().empty();
}

}  // namespace sfn::site
