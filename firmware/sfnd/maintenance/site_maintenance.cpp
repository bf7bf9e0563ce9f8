#include "firmware/sfnd/maintenance/site_maintenance.h"

#include <fmt/core.h>

#include "firmware/config/channel_fields.h"
#include "firmware/core/ts/text.h"
#include "firmware/management/client/multiplexes.h"

namespace sfn::site {
namespace {

using maintenance::Admission;
using proto::Status;

constexpr Ticks kActsEvery = 250ms;
// A heartbeat is this old at most when it comes.
constexpr Ticks kHeartbeatAge = 2s;
// A site that cannot get some order must not hold back the earlier ones for ever. A full carousel
// goes round in less, at the usual rate.
constexpr Ticks kLongestCatchingUp = 10min;
// A tuner locks in less.
constexpr Ticks kFirstHeartbeatWithin = 15s;
constexpr std::array kBothUnits{channel::Unit::kFirst, channel::Unit::kSecond};

}  // namespace

SiteMaintenance::SiteMaintenance(MaintainedSite site) : site_(std::move(site)) { load_box_key(); }

void SiteMaintenance::load_box_key() {
  const std::string file = site_.folder / "box.key";
  try {
    if (config::make_key_file(file))
      site_.journal.log(proto::INFO, "system",
                        "made the box's own key; make a new card for the site");
    box_key_ = config::load_key(file);
  } catch (const std::exception& error) {
    key_problem_ = ts::printable(error.what());
  }
}

void SiteMaintenance::follow_operator() {
  trial_.abandon();
  early_.clear();
  orders_.keep();
}

void SiteMaintenance::close() {
  trial_.abandon();
  orders_.keep();
}

std::optional<Utc> SiteMaintenance::head_end_date(Uptime now) const {
  const auto& latest = listener_.heard_from(
      std::ranges::max(kBothUnits, {}, [&](auto unit) { return listener_.heard_from(unit).at; }));
  if (latest.at == kBeforeBoot) return {};
  return Utc{latest.heartbeat.time} + (now - latest.at) + kHeartbeatAge;
}

void SiteMaintenance::listen(daemon::CarouselInlet& inlet, Uptime now) {
  const maintenance::Serial last = orders_.last();
  const auto wants = [&](const maintenance::OrderPart& part) {
    return part.serial > last && !early_.contains(part.serial);
  };
  for (auto& order :
       listener_.read(inlet, {site_.maintenance().owner_keys, wants, firmware_.receiver()}, now))
    early_.try_emplace(maintenance::serial_of(order.order), std::move(order));
  std::size_t count = 0;
  std::size_t bytes = 0;
  std::erase_if(early_, [&](const auto& one) {
    bytes += one.second.bytes.size();
    return ++count > maintenance::kMostOrders || bytes > maintenance::kMostOrderBytes;
  });
}

void SiteMaintenance::take_in_turn(Uptime now) {
  const Utc date = site_.machine.utc();
  for (auto next = early_.begin(); next != early_.end(); next = early_.erase(next)) {
    const maintenance::Order& order = next->second.order;
    switch (admit(maintenance::place_of(order), orders_.last(), date,
                  head_end_date(now).value_or(Utc{}))) {
      case Admission::kOutOfTurn: return;
      case Admission::kReplayed: break;
      case Admission::kExpired:
        listener_.refuse(fmt::format("order {} has expired, by this site's date", order.serial()));
        break;
      case Admission::kFromTheFuture:
        listener_.refuse(fmt::format("order {} was signed after this site's date", order.serial()));
        break;
      case Admission::kTake:
        orders_.take(next->second, box_key_ ? box_key_->public_half() : channel::PublicKey{}, date);
        last_taken_ = now;
    }
  }
}

Moment SiteMaintenance::moment_of(const Status& status, Uptime now, bool local_mode) const {
  const Utc own = site_.machine.utc();
  const bool has_clock = status.clock().state() != Status::CLOCK_LOST;
  Moment moment{.now = now,
                .date = std::min(own, head_end_date(now).value_or(has_clock ? own : Utc{})),
                .local_mode = local_mode};
  moment.own_date = has_clock ? own : head_end_date(now).value_or(own);
  moment.heard = std::ranges::any_of(
      kBothUnits, [&](auto unit) { return listener_.heard_from(unit).is_recent(now); });
  moment.catching_up = moment.heard && listener_.newest() > orders_.last();
  moment.runs_latest_plans = std::ranges::all_of(status.multiplexes(), [](const Status& part) {
    return !part.has_channel() ||
           (part.channel().heard() && part.channel().plan_fingerprint() == part.plan_fingerprint());
  });
  const auto partner = status.pair().state();
  moment.partner_covers = partner == Status::NO_PARTNER_STATE || partner == Status::PARTNER_READY ||
                          partner == Status::PARTNER_DIFFERS ||
                          std::ranges::none_of(status.multiplexes(), client::is_on_air);
  return moment;
}

void SiteMaintenance::change_keys(const TakenOrder& taken) {
  const maintenance::Order& order = taken.order();
  const Status status = site_.status();
  const auto has = [&](const std::string& check) {
    return std::ranges::count(status.biss_checks(), check) > 0;
  };
  proto::Request request;
  if (order.has_remove_biss_key()) {
    if (!has(order.remove_biss_key())) return;
    request.set_remove_biss_key(order.remove_biss_key());
  } else {
    if (has(order.biss_key().check())) return;
    const auto* seal = box_key_ ? maintenance::seal_for(order, box_key_->public_half()) : nullptr;
    const auto key =
        seal != nullptr ? box_key_->unseal(platform::bytes_of(seal->sealed())) : std::nullopt;
    if (!key) {
      throw std::invalid_argument{
          "it is not sealed to this box; give the owner a new card, and have the key sent again"};
    }
    request.set_add_biss_key(std::string{platform::text_of(*key)});
  }
  site_.change_keys(request, source_of(taken));
}

void SiteMaintenance::carry_out(TakenOrder& taken, Utc date) {
  const maintenance::Order& order = taken.order();
  if (order.has_panel_text()) {
    orders_.replace_earlier(taken,
                            [](const auto& other) { return other.order().has_panel_text(); });
    if (order.panel_text().empty() || has_expired(taken, date))
      return orders_.end(taken, Status::ORDER_DONE, "");
    return taken.set_progress(Status::ORDER_UNDER_WAY);
  }
  if (order.has_biss_key()) {
    orders_.replace_earlier(taken, [&](const TakenOrder& other) {
      return other.order().remove_biss_key() == order.biss_key().check();
    });
  }
  // A site that is catching up still has the plan that needs the key.
  if (order.has_remove_biss_key() && !moment_.runs_latest_plans && !has_expired(taken, date))
    return taken.set_detail("the site lacks its network's plan");
  const bool is_about_keys = order.has_biss_key() || order.has_remove_biss_key();
  if (!(is_about_keys || order.has_head_end_keys() || order.has_home_carrier()) || !orders_.keep())
    return;
  try {
    if (is_about_keys) {
      change_keys(taken);
    } else if (const Settings next = site_.changed_by(order);
               next.canonical != site_.stored.value().canonical) {
      site_.store(next);
      trial_.follow_stored();
    }
    orders_.end(taken, Status::ORDER_DONE, "");
  } catch (const std::exception& error) {
    // If the disk does not take this either, then the disk is at fault, and the order waits for it.
    taken.set_tries(taken.tries() + 1);
    if (orders_.keep() && taken.tries() > 1) orders_.end(taken, Status::ORDER_FAILED, error.what());
  }
}

void SiteMaintenance::act(Uptime now, bool runs, bool local_mode) {
  if (!box_key_) load_box_key();
  const bool firmware_is_on_trial = firmware_.is_on_trial(now);
  if (!firmware_is_on_trial) take_in_turn(now);
  const Status status = site_.status();
  moment_ = moment_of(status, now, local_mode);
  if (!moment_.catching_up) level_at_ = now;
  const bool has_waited = now - std::max(last_taken_, level_at_) > kLongestCatchingUp;
  if (moment_.heard ? !moment_.catching_up || has_waited : now - last_taken_ > kLongestCatchingUp)
    orders_.note_caught_up();
  const bool is_starting = runs && !head_end_date(now) && now - started_ < kFirstHeartbeatWithin;
  moment_.held =
      local_mode || firmware_is_on_trial || is_starting || (moment_.catching_up && !has_waited);
  for (TakenOrder* taken : orders_.due(moment_.date)) {
    if (!is_open(*taken) || moment_.held) continue;
    const std::uint32_t tries = taken->tries();
    carry_out(*taken, moment_.date);
    // A later order must not overtake one that is to be tried again.
    if (is_open(*taken) && taken->tries() != tries) break;
  }
  orders_.fail_unknown();
  trial_.review(moment_, status, runs);
  firmware_.review(moment_, trial_.is_settled());
  orders_.keep();
}

void SiteMaintenance::review(daemon::CarouselInlet* inlet, bool local_mode,
                             daemon::Conditions& conditions) {
  const Uptime now = site_.machine.uptime();
  if (inlet != nullptr) listen(*inlet, now);
  if (now - moment_.now >= kActsEvery) act(now, inlet != nullptr, local_mode);
  listener_.find_refusals(conditions);
  orders_.find_faults(conditions);
  trial_.find_faults(conditions);
  firmware_.find_faults(conditions);
  if (!moment_.heard) {
    conditions.push_back({daemon::AlarmKind::kCarouselSilent, "",
                          "the maintenance carousel is not heard, so no order can reach the site"});
  }
  if (!box_key_) {
    conditions.push_back({daemon::AlarmKind::kStorage, "box.key",
                          "no BISS key can reach the box without its own key: " + key_problem_});
  }
}

Status::Maintenance SiteMaintenance::describe() const {
  Status::Maintenance status;
  status.set_heard(moment_.heard);
  status.set_refused_orders(listener_.refused());
  status.set_trial(trial_.state_shown());
  if (box_key_) status.set_box_key(to_string(box_key_->public_half()));
  for (const std::string& group : site_.maintenance().groups) status.add_groups(group);
  orders_.describe(status);
  firmware_.describe(status);
  return status;
}

}  // namespace sfn::site
