#include "firmware/sfnd/maintenance/firmware_orders.h"

#include <fmt/core.h>

namespace sfn::site {
namespace {

using maintenance::InstallStage;
using maintenance::UpdaterOrder;
using maintenance::UpdaterPhase;
using proto::Status;

// By then sfnupdate's reports show that it has had an order.
constexpr Ticks kUpdaterTakesOrderWithin = 3s;

InstallStage stage_of(const TakenOrder& taken) {
  return static_cast<InstallStage>(taken.install_stage());
}

proto::UpdateOrder reboot_order() {
  proto::UpdateOrder order;
  order.mutable_reboot();
  return order;
}

}  // namespace

UpdaterPhase FirmwareOrders::updater_phase(Uptime now) const {
  const auto update = site_.updates.status(now);
  if (!update || now - ordered_at_ < kUpdaterTakesOrderWithin || update->has_reboot_at() ||
      update->rebooting())
    return UpdaterPhase::kBusy;
  switch (update->phase()) {
    case proto::Update::IDLE:
      return update->skipped() ? UpdaterPhase::kSkipped : UpdaterPhase::kIdle;
    case proto::Update::INSTALLED: return UpdaterPhase::kInstalled;
    case proto::Update::ON_TRIAL: return UpdaterPhase::kOnTrial;
    case proto::Update::FAILED: return UpdaterPhase::kFailed;
    default: return UpdaterPhase::kBusy;
  }
}

bool FirmwareOrders::is_on_trial(Uptime now) {
  has_booted_by_order_ =
      std::ranges::any_of(orders_.due(channel::kEndOfTime), [&](const auto* taken) {
        return is_open(*taken) && stage_of(*taken) == InstallStage::kInstalled &&
               taken->order().install().version() == site_.firmware;
      });
  return has_booted_by_order_ ||
         site_.updates.status(now).value_or(proto::Update{}).phase() == proto::Update::ON_TRIAL;
}

std::string FirmwareOrders::reboot_hold(const TakenOrder& taken, const Moment& moment) const {
  const auto& pair = site_.stored.value().pair;
  const bool is_second = !taken.order().second_box().empty();
  const bool goes_by_clock =
      is_second || !taken.order().first_box().empty() || (pair && pair->partner.empty());
  if (goes_by_clock && !maintenance::is_own_turn(is_second, moment.own_date))
    return "it is not this box's turn in its pair";
  // sfnupdate would wait too, but out of reach of the order's expiry and of local mode.
  if (!moment.partner_covers) return "the partner is not on air";
  if (!is_settled_) return "a change is on trial";
  // The new firmware is judged by what works when the old one stops.
  if (taken.order().has_install() && !moment.heard) return "the carousel is not heard";
  return "";
}

bool FirmwareOrders::has_bundle_for(const TakenOrder& taken) const {
  return receiver_ && receiver_->is_complete() &&
         receiver_->files().manifest().version() == taken.order().install().version();
}

std::string FirmwareOrders::what_it_waits_for(const TakenOrder& taken, const Moment& moment) const {
  const auto update = site_.updates.status(moment.now);
  if (!update) return "sfnupdate does not run";
  const UpdaterPhase phase = updater_phase(moment.now);
  if (update->has_reboot_hold()) return update->reboot_hold();
  if (phase == UpdaterPhase::kOnTrial) return "the running firmware is on trial";
  if (phase == UpdaterPhase::kBusy) return "sfnupdate is at work";
  if (taken.order().has_install() && stage_of(taken) == InstallStage::kWaiting &&
      !has_bundle_for(taken))
    return "the bundle has not arrived";
  return reboot_hold(taken, moment);
}

void FirmwareOrders::review(const Moment& moment, bool is_settled) {
  is_settled_ = is_settled;
  const auto due = orders_.due(moment.date);
  for (const TakenOrder* taken : due) {
    if (!is_open(*taken)) continue;
    orders_.replace_earlier(*taken, [&](const TakenOrder& other) {
      return (other.order().has_firmware() || maintenance::reboots(other.order())) &&
             other.order().action_case() == taken->order().action_case() &&
             stage_of(other) == InstallStage::kWaiting;
    });
  }
  const auto first_open = [&](bool (*is_wanted)(const maintenance::Order&)) {
    const auto found = std::ranges::find_if(
        due, [&](const TakenOrder* taken) { return is_open(*taken) && is_wanted(taken->order()); });
    return found == due.end() ? nullptr : *found;
  };
  collect(first_open([](const maintenance::Order& order) { return order.has_firmware(); }), moment);
  if (moment.local_mode) return;
  TakenOrder* installing =
      first_open([](const maintenance::Order& order) { return order.has_install(); });
  TakenOrder* rebooting =
      first_open([](const maintenance::Order& order) { return order.has_reboot(); });
  // Firmware that is on trial holds the orders back, and its own install must still come to an end.
  if (installing != nullptr && (!moment.held || has_booted_by_order_)) install(*installing, moment);
  if (rebooting != nullptr && !moment.held) reboot(*rebooting, moment);
}

void FirmwareOrders::collect(TakenOrder* taken, const Moment& moment) {
  if (taken != nullptr) {
    const UpdaterPhase phase = updater_phase(moment.now);
    const bool runs_it = taken->order().firmware().version() == site_.firmware;
    if (has_expired(*taken, moment.date)) {
      orders_.end(*taken, Status::ORDER_DROPPED, "it has expired");
    } else if (runs_it && phase != UpdaterPhase::kOnTrial && phase != UpdaterPhase::kBusy) {
      orders_.end(*taken, Status::ORDER_DONE, "the site runs that version");
    } else {
      taken->set_progress(Status::ORDER_UNDER_WAY);
      if (!runs_it && !(receiver_ && receiver_->is_for(taken->order().firmware()))) {
        receiver_.reset();
        receiver_.emplace(maintenance::BundleFiles{site_.folder, taken->order().firmware()},
                          site_.machine);
      }
      return;
    }
  }
  receiver_.reset();
  // sfnupdate may still be copying the bundle.
  if (site_.updates.status(moment.now).value_or(proto::Update{}).phase() !=
      proto::Update::DOWNLOADING)
    maintenance::BundleFiles::remove_all(site_.folder);
}

bool FirmwareOrders::give(const proto::UpdateOrder& order, const TakenOrder& taken) {
  // An order that a restart could make the site repeat might reboot it for ever.
  if (!orders_.keep()) return false;
  try {
    const auto [now, date] = site_.machine.clocks();
    site_.journal.log_change(site_.updates.order(order, date, now), source_of(taken));
    ordered_at_ = now;
    return true;
  } catch (const std::invalid_argument&) {
    return false;
  }
}

void FirmwareOrders::install(TakenOrder& taken, const Moment& moment) {
  const proto::Install& wanted = taken.order().install();
  const proto::Update update = site_.updates.status(moment.now).value_or(proto::Update{});
  const auto [stage, order] = next_install_step(
      stage_of(taken), {.updater = updater_phase(moment.now),
                        .runs_version = wanted.version() == site_.firmware,
                        .has_bundle = has_bundle_for(taken),
                        .may_reboot = reboot_hold(taken, moment).empty(),
                        .installs = static_cast<int>(taken.tries()),
                        .rollback_is_doubtful = update.trial_unfinished() || !moment.heard,
                        .rollbacks = static_cast<int>(taken.rollbacks())});
  if (stage == InstallStage::kDone) return orders_.end(taken, Status::ORDER_DONE, "");
  if (stage == InstallStage::kFailed) {
    return orders_.end(taken, Status::ORDER_FAILED,
                       update.phase() == proto::Update::FAILED
                           ? update.detail()
                           : "the site runs version " + site_.firmware);
  }
  if (stage_of(taken) == InstallStage::kWaiting && has_expired(taken, moment.date))
    return orders_.end(taken, Status::ORDER_FAILED, "it has expired, and " + taken.detail());
  if (order != UpdaterOrder::kNone && !orders_.keep()) return;
  if (stage_of(taken) == InstallStage::kInstalled && stage == InstallStage::kWaiting)
    taken.set_rollbacks(taken.rollbacks() + 1);
  taken.set_install_stage(static_cast<std::uint32_t>(stage));
  taken.set_progress(stage == InstallStage::kWaiting ? Status::ORDER_WAITING
                                                     : Status::ORDER_UNDER_WAY);
  taken.set_detail(what_it_waits_for(taken, moment));
  if (order == UpdaterOrder::kReboot) give(reboot_order(), taken);
  if (order != UpdaterOrder::kInstall) return;
  proto::UpdateOrder request;
  request.set_install(std::filesystem::absolute(receiver_.value().files().bundle()));
  request.set_allow_downgrade(wanted.allow_downgrade());
  request.set_skip_if_running(true);
  taken.set_tries(taken.tries() + 1);
  give(request, taken);
}

void FirmwareOrders::reboot(TakenOrder& taken, const Moment& moment) {
  const Utc booted = moment.date - moment.now.time_since_epoch();
  if (booted > maintenance::turn_of(taken.order()).first)
    return orders_.end(taken, Status::ORDER_DONE, "the box has booted since its time");
  if (has_expired(taken, moment.date))
    return orders_.end(taken, Status::ORDER_FAILED, "it has expired, and " + taken.detail());
  taken.set_detail(what_it_waits_for(taken, moment));
  if (!taken.detail().empty() || !orders_.keep()) return;
  orders_.end(taken, Status::ORDER_DONE, "");
  if (!give(reboot_order(), taken)) taken.set_progress(Status::ORDER_WAITING);
}

void FirmwareOrders::describe(Status::Maintenance& status) const {
  if (has_booted_by_order_) status.set_booted_by_order(true);
  if (receiver_) *status.mutable_bundle() = receiver_->status();
}

void FirmwareOrders::find_faults(daemon::Conditions& conditions) const {
  const Status::Bundle bundle = receiver_ ? receiver_->status() : Status::Bundle{};
  if (bundle.state() != Status::BUNDLE_REFUSED) return;
  conditions.push_back(
      {daemon::AlarmKind::kBundleLacking, "",
       fmt::format("firmware {} is refused: {}", bundle.version(), bundle.detail())});
}

}  // namespace sfn::site
