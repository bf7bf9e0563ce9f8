#include "firmware/sfnd/maintenance/settings_trial.h"

#include <fmt/core.h>

namespace sfn::site {
namespace {

using maintenance::Candidate;
using maintenance::TrialResult;
using proto::Status;

// One start is for the change itself. Settings that need more than these make sfnd crash.
constexpr std::uint32_t kMostStartsOnTrial = 3;
constexpr Ticks kPlanArrivesWithin = 5min;

}  // namespace

SettingsTrial::SettingsTrial(const MaintainedSite& site, TakenOrders& orders)
    : site_(site),
      orders_(orders),
      trial_(orders.trial()),
      since_(site.machine.uptime()),
      failing_at_(since_),
      unheard_since_(since_ - trial_.unheard_s() * 1s) {
  if (state() == State::kSettled || state() == State::kChecking) return;
  trial_.set_starts(trial_.starts() + 1);
  // Without a count on the disk, nothing would end a loop of crashes.
  const bool is_counted = orders_.keep();
  if (is_counted && trial_.starts() <= kMostStartsOnTrial) {
    follow_stored();
  } else if (is_counted && state() == State::kTrying) {
    trial_.set_fault("sfnd kept restarting");
    enter(State::kChecking);
  } else {
    abandon();
  }
}

void SettingsTrial::follow_stored() {
  const TakenOrder* taken = orders_.find(trial_.order());
  try {
    if (state() == State::kAtHome && site_.maintenance().has_home) {
      instead_ = site_.on_home_carrier();
    } else if (state() == State::kTrying && taken != nullptr) {
      instead_ = site_.changed_by(taken->order());
    } else if (state() != State::kChecking) {
      enter(State::kSettled);
    }
  } catch (const std::invalid_argument&) {
    abandon();
  }
}

void SettingsTrial::abandon() {
  unheard_since_ = failing_at_ = site_.machine.uptime();
  working_.forget();
  if (state() != State::kSettled) conclude(TrialResult::kUndecided);
}

void SettingsTrial::enter(State next) {
  const Uptime now = site_.machine.uptime();
  const bool stays_on_stored = !instead_ && next == State::kSettled;
  if (!stays_on_stored) {
    since_ = failing_at_ = now;
    working_.forget();
  }
  if (next == State::kSettled || next == State::kChecking) instead_.reset();
  if (next == State::kSettled) {
    trial_.clear_order();
    trial_.clear_needs();
  }
  trial_.set_state(static_cast<std::uint32_t>(next));
  trial_.set_starts(0);
  trial_.set_unheard_s((now - unheard_since_) / 1s);
}

void SettingsTrial::take_readings(const Moment& moment, const Status& status) {
  working_.look(status, moment.now);
  fault_ = moment.heard ? working_.first_lacking(trial_.needs()) : "the site hears the carousel";
  if (!fault_.empty()) failing_at_ = moment.now;
  // A patch leaves the tuners alone, so it cannot be why the carousel is lost.
  const TakenOrder* taken = orders_.find(trial_.order());
  if (!moment.heard && state() == State::kTrying && taken->order().has_patch() &&
      moment.now - since_ > 2 * maintenance::TrialLimits::kSettle)
    trial_.set_heard_before(false);
  if (instead_ || !(moment.heard || working_.hears_a_channel())) return;
  unheard_since_ = moment.now;
  trial_.clear_unheard_s();
}

/// Patches go one by one, in their turns. Of several retunes the latest goes first, since the
/// carriers of the others may be off by now.
SettingsTrial::Choice SettingsTrial::choose(const Moment& moment) {
  Choice best;
  if (moment.held) return best;
  bool may_patch = moment.heard && state() == State::kSettled;
  for (TakenOrder* taken : orders_.due(moment.date)) {
    Candidate rank = Candidate::kNone;
    if (is_open(*taken)) rank = taken->tries() == 0 ? Candidate::kUntried : Candidate::kUndecided;
    if (!taken->order().has_retune()) {
      if (!taken->order().has_patch() || !is_open(*taken) || !std::exchange(may_patch, false))
        continue;
    } else if (progress_of(*taken) == Status::ORDER_UNDONE && !has_expired(*taken, moment.date)) {
      rank = Candidate::kUndone;
    }
    if (rank > best.rank ||
        (rank == best.rank && best.order != nullptr && taken->tries() <= best.order->tries()))
      best = {rank, taken};
  }
  return best;
}

void SettingsTrial::review(const Moment& moment, const Status& status, bool runs) {
  if (const TakenOrder* taken = orders_.find(trial_.order());
      trial_.order() != 0 && (taken == nullptr || !is_open(*taken)))
    enter(State::kSettled);  // It has been cancelled.
  take_readings(moment, status);
  const Choice choice = choose(moment);
  const auto [next, result] =
      next_trial_step(state(),
                      {.in_state = moment.now - since_,
                       .works_for = moment.now - failing_at_,
                       .unheard_for = moment.now - unheard_since_,
                       .on_air = working_.any_on_air(),
                       .all_on_air = working_.all_on_air(),
                       .cannot_start = !runs,
                       .heard_before = trial_.heard_before(),
                       .held = state() == State::kAtHome ? moment.local_mode : moment.held,
                       .candidate = choice.rank,
                       .has_home = site_.maintenance().has_home,
                       .home_was_last = trial_.home_was_last(),
                       .catching_up = moment.catching_up},
                      site_.maintenance().limits);
  if (next == state()) return;
  switch (next) {
    case State::kTrying: return begin(*choice.order, moment);
    case State::kAtHome: return go_home();
    case State::kSettled: return conclude(result);
    case State::kChecking:
      trial_.set_fault(!runs ? "sfnd could not start"
                             : fmt::format("the site waited {} s in vain until {}",
                                           (moment.now - since_) / 1s,
                                           fault_.empty() ? "it worked steadily" : fault_));
      site_.journal.log(proto::WARNING, "system",
                        fmt::format("back on the stored settings, since with order {} {}",
                                    trial_.order(), trial_.fault()));
      return enter(next);
  }
}

void SettingsTrial::begin(TakenOrder& taken, const Moment& moment) {
  if (!orders_.keep()) return enter(State::kSettled);
  std::optional<Settings> next;
  try {
    next = site_.changed_by(taken.order());
  } catch (const std::invalid_argument& error) {
    // It may suit the plan that a site which is catching up is about to get.
    if (!moment.runs_latest_plans && moment.now - since_ < kPlanArrivesWithin) return;
    return orders_.end(taken, Status::ORDER_FAILED, error.what());
  }
  if (next->canonical == site_.stored.value().canonical) return note_done(taken);
  trial_.set_order(taken.order().serial());
  trial_.set_heard_before(!instead_ && moment.heard);
  trial_.set_home_was_last(false);
  trial_.clear_needs();
  for (const std::string& part : working_.lately()) {
    if (!instead_) trial_.add_needs(part);
  }
  taken.set_progress(Status::ORDER_UNDER_WAY);
  taken.set_tries(taken.tries() + 1);
  taken.set_detail("it is on trial");
  instead_ = std::move(next);
  enter(State::kTrying);
  if (!orders_.keep()) return abandon();
  site_.journal.log_change("trying to " + maintenance::describe_action(taken.order()),
                           source_of(taken));
}

void SettingsTrial::go_home() {
  if (!orders_.keep()) return;
  trial_.set_home_was_last(true);
  enter(State::kAtHome);
  if (!orders_.keep()) return enter(State::kSettled);
  follow_stored();
}

void SettingsTrial::conclude(TrialResult result) {
  TakenOrder* taken = orders_.find(trial_.order());
  if (taken != nullptr && result == TrialResult::kKept) {
    try {
      site_.store(instead_.value());
    } catch (const std::exception& error) {
      // The change works, so the site stays on it, and the next review tries the disk again.
      taken->set_detail(fmt::format("it works, and cannot be stored: {}", error.what()));
      return;
    }
    instead_.reset();
    note_done(*taken);
  } else if (taken != nullptr && result == TrialResult::kUndone) {
    orders_.end(*taken, Status::ORDER_UNDONE, trial_.fault());
  } else if (taken != nullptr && is_open(*taken) && taken->ended() != 0) {
    // It was undone before. As an undecided one, it would take the site off air once more.
    taken->set_progress(Status::ORDER_UNDONE);
    taken->set_detail("it has not worked in a later trial either");
  } else if (taken != nullptr && is_open(*taken)) {
    taken->set_progress(Status::ORDER_WAITING);
    taken->set_detail("its trial has proved nothing, so it is tried again");
  }
  enter(State::kSettled);
}

void SettingsTrial::note_done(TakenOrder& taken) {
  orders_.end(taken, Status::ORDER_DONE, "");
  const auto is_retuned = [&](const proto::Settings::Carrier& earlier) {
    return std::ranges::any_of(taken.order().retune().carrier(), [&](const auto& carrier) {
      return carrier.feed() == earlier.feed() && carrier.spare() == earlier.spare();
    });
  };
  for (TakenOrder* other : orders_.due(channel::kEndOfTime)) {
    if (other == &taken) break;
    if (!other->order().has_retune() ||
        !(is_open(*other) || progress_of(*other) == Status::ORDER_UNDONE))
      continue;
    auto& carriers = *other->mutable_order()->mutable_retune()->mutable_carrier();
    if (std::ranges::all_of(carriers, is_retuned)) {
      orders_.end(*other, Status::ORDER_DROPPED,
                  fmt::format("order {} replaces it", taken.order().serial()));
    } else {
      carriers.erase(std::remove_if(carriers.begin(), carriers.end(), is_retuned), carriers.end());
    }
  }
}

Status::TrialState SettingsTrial::state_shown() const {
  switch (state()) {
    case State::kSettled: return Status::SETTLED;
    case State::kTrying: return Status::TRYING;
    case State::kChecking: return Status::CHECKING;
    case State::kAtHome: return Status::AT_HOME;
  }
  return Status::NO_TRIAL_STATE;
}

void SettingsTrial::find_faults(daemon::Conditions& conditions) const {
  if (state() != State::kAtHome) return;
  conditions.push_back({daemon::AlarmKind::kHomeCarrier, "",
                        "it has heard nothing on its feed, so it listens on the home carrier"});
}

}  // namespace sfn::site
