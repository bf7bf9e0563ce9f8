#include "firmware/management/rollout/rollout.h"

#include <fmt/format.h>

#include "firmware/config/diff.h"
#include "firmware/config/plan_change.h"
#include "firmware/core/ts/text.h"
#include "firmware/lineup/viewer_changes.h"
#include "firmware/management/rollout/calls.h"
#include "platform/words.h"

namespace sfn::rollout {
namespace {

using enum Target::State;

// To send the plans. With several boxes it also covers one that times out, and the cancelling then.
constexpr Ticks kTimeForOneBox = 3s;
constexpr Ticks kTimeForManyBoxes = 30s;

/// A site keeps a plan as scheduled for a moment after it has taken over, and longer without a
/// feed.
bool has_changed_over(const proto::Status::Pending& pending) {
  return pending.phase() == proto::Status::PLAN_IN_FORCE;
}

std::string plan_in_force(const proto::Status& status) {
  return has_changed_over(status.pending()) ? status.pending().plan_fingerprint()
                                            : status.plan_fingerprint();
}

std::string next_plan(const proto::Status& status) {
  return has_changed_over(status.pending()) ? "" : status.pending().plan_fingerprint();
}

std::string fingerprint_of(const std::optional<config::PlanFile>& plan) {
  return config::to_string(config::id_of(plan ? &*plan : nullptr));
}

std::set<std::string> plans_of_regions(const lineup::Lineup& lineup,
                                       std::span<const std::string> regions) {
  std::set<std::string> names;
  for (const std::string& name : regions) {
    if (name.empty() || std::ranges::count(lineup.regions, name, &lineup::Region::name) == 0)
      throw std::invalid_argument{fmt::format("the lineup has no region \"{}\"", name)};
  }
  for (const lineup::CompiledPlan& plan : lineup.plans) {
    if (regions.empty() || plan.region.empty() || std::ranges::count(regions, plan.region) > 0)
      names.insert(plan.name);
  }
  return names;
}

}  // namespace

Rollout::Rollout(const fleet::Members& members, const lineup::Lineup& lineup,
                 std::span<const std::string> regions, Mandate mandate)
    : lineup_(&lineup),
      mandate_(std::move(mandate)),
      targets_(list_targets(members, mandate_.is_local)),
      polled_(platform::uptime()) {
  const auto names = plans_of_regions(lineup, regions);
  for (const std::string& name : names) sfns_[name].wanted = &lineup.plan_named(name)->file;
  assign_plans(targets_, lineup, names);
  fetch_plans();
  for (const auto& [name, sfn] : sfns_) {
    if (regions.empty() || sfn.step != Step::kChange || !lineup.plan_named(name)->region.empty())
      continue;
    throw std::invalid_argument{
        fmt::format("plan {} changes too, and it is one SFN in all regions; so send the lineup to "
                    "all regions together",
                    name)};
  }
}

Rollout::Rollout(const fleet::Members& members, const config::PlanFile& plan,
                 const std::string& network, Mandate mandate)
    : mandate_(std::move(mandate)),
      targets_(list_targets(members, mandate_.is_local)),
      polled_(platform::uptime()) {
  sfns_[network].wanted = &plan;
  for (Target& target : targets_) target.plans = {network};
  fetch_plans();
}

lineup::Succession Rollout::succession_of(const Sfn& sfn) const {
  return {sfn.current ? &*sfn.current : nullptr, sfn.next ? &*sfn.next : nullptr, sfn.wanted,
          lineup_ != nullptr ? lineup_->announcement : ""};
}

void Rollout::fetch_from_head_end(const Target& target) {
  const auto& networks = target.status.head_end().networks();
  for (const auto& network : networks) {
    const auto own = sfns_.find(
        lineup_ == nullptr && networks.size() == 1 && sfns_.contains("") ? "" : network.name());
    if (own == sfns_.end() || std::ranges::count(target.plans, own->first) == 0) continue;
    own->second.by_head_end = true;
    if (!network.plan_fingerprint().empty())
      own->second.current = fetch_plan(target, proto::CURRENT, network.name(), mandate_);
    if (network.has_pending())
      own->second.next = fetch_plan(target, proto::PENDING, network.name(), mandate_);
  }
}

/// Each plan comes from one box. The statuses say whether the others have the same.
void Rollout::fetch_plans() {
  std::map<std::string, const Target*> has_current;
  std::map<std::string, const Target*> has_next;
  for (const Target& target : targets_) {
    if (!target.is_ready() || target.is_head_end()) continue;
    if (!plan_in_force(target.status).empty()) has_current.emplace(target.plans.front(), &target);
    if (!next_plan(target.status).empty()) has_next.emplace(target.plans.front(), &target);
  }
  for_each(targets_, kReady, mandate_, [&](Target& target) {
    if (target.is_head_end()) return fetch_from_head_end(target);
    const auto is_chosen = [&](const auto& chosen) {
      const auto found = chosen.find(target.plans.front());
      return found != chosen.end() && found->second == &target;
    };
    Sfn& sfn = sfns_.at(target.plans.front());
    const auto edition =
        has_changed_over(target.status.pending()) ? proto::PENDING : proto::CURRENT;
    if (is_chosen(has_current)) sfn.current = fetch_plan(target, edition, "", mandate_);
    if (is_chosen(has_next)) sfn.next = fetch_plan(target, proto::PENDING, "", mandate_);
  });
  for (auto& [name, sfn] : sfns_) sfn.step = succession_of(sfn).step();
  check_sites();
}

void Rollout::check_sites() {
  for (Target& target : targets_) {
    if (!target.is_ready() || target.is_head_end()) continue;
    const Sfn& sfn = sfns_.at(target.plans.front());
    const std::string current = plan_in_force(target.status);
    const std::string next = next_plan(target.status);
    if (!current.empty() && current != fingerprint_of(sfn.current)) {
      target.set(
          kRefused,
          fmt::format("it runs plan {}, and not plan {} as expected in its SFN. If it is changing "
                      "its plan, try again; if not, first give all sites of the SFN one plan",
                      current, fingerprint_of(sfn.current)));
    } else if (!next.empty() && (sfn.step == Step::kBlocked || next != fingerprint_of(sfn.next))) {
      target.set(kRefused, fmt::format("plan {} is scheduled; cancel it first", next));
    } else if (sfn.step == Step::kNone && !current.empty()) {
      target.set(kPassedOver, "its plan does not change");
    } else if (target.status.channel().heard() && !mandate_.force_each) {
      target.set(kRefused, "a head-end sends its plans, so send this through that head-end");
    }
  }
}

proto::Response Rollout::apply_at_head_end(const Target& target, std::optional<Utc> at,
                                           bool dry_run) const {
  proto::Request request;
  auto& file = *request.mutable_apply();
  const config::PlanFile& plan = *sfns_.begin()->second.wanted;
  file.set_kind(lineup_ != nullptr ? proto::LINEUP : proto::PLAN);
  file.set_name(ts::printable(plan.name));
  file.set_content(lineup_ != nullptr ? lineup_->text : plan.text);
  file.set_dry_run(dry_run);
  file.set_force(mandate_.force_each);
  file.set_confirmed(true);
  auto& schedule = *file.mutable_schedule();
  if (at) *schedule.mutable_activation() = client::to_timestamp(*at);
  if (lineup_ != nullptr)
    schedule.mutable_networks()->Assign(target.plans.begin(), target.plans.end());
  if (lineup_ == nullptr) file.set_network(target.plans.front());
  proto::Response response = call(target, request, mandate_);
  if (!response.has_scheduled_change())
    throw std::invalid_argument{
        "this head-end's firmware cannot set the time of a plan; update it"};
  return response;
}

proto::Response Rollout::apply_at_site(const Target& target, const std::string& text,
                                       bool dry_run) const {
  proto::Request request;
  auto& file = *request.mutable_apply();
  file.set_name(lineup_ != nullptr ? target.plans.front()
                                   : ts::printable(sfns_.begin()->second.wanted->name));
  file.set_content(text);
  file.set_dry_run(dry_run);
  file.set_force(mandate_.force_each);
  return call(target, request, mandate_);
}

std::optional<Utc> Rollout::earliest_for_sites() const {
  std::map<std::string, Utc> times;
  for (const Target& target : targets_) {
    if (!target.is_ready() || target.is_head_end() || !next_plan(target.status).empty()) continue;
    Utc& own = times[target.plans.front()];
    own = std::max(own, stream_time_at(target) + (platform::uptime() - polled_));
  }
  std::optional<Utc> earliest;
  for (const auto& [name, now] : times) {
    const Sfn& sfn = sfns_.at(name);
    if (sfn.step == Step::kChange || sfn.step == Step::kScheduled)
      earliest = std::max(earliest.value_or(Utc{}), succession_of(sfn).earliest(now));
  }
  return earliest;
}

proto::Response Rollout::validate_at_site(const Target& target, std::optional<Utc> at,
                                          std::optional<Utc> earliest) const {
  const Sfn& sfn = sfns_.at(target.plans.front());
  if (sfn.next && config::activation_of(*sfn.next) != at)
    throw std::invalid_argument{"this change is scheduled for another time; cancel it first"};
  if (!sfn.scheduled_text.empty() && earliest > at && !mandate_.force_each)
    throw std::invalid_argument{"that time is too near; the earliest is " +
                                lineup::time_text(earliest.value())};
  const std::string& present = sfn.current ? sfn.current->text : sfn.wanted->text;
  return apply_at_site(target, sfn.scheduled_text.empty() ? present : sfn.scheduled_text, true);
}

void Rollout::validate(std::optional<Utc> at) {
  for (auto& [name, sfn] : sfns_) {
    const bool waits = sfn.step == Step::kChange || sfn.step == Step::kScheduled;
    if (!sfn.by_head_end && waits && at)
      sfn.scheduled_text = sfn.next ? sfn.next->text : succession_of(sfn).issue(*at).text;
  }
  const auto earliest = earliest_for_sites();
  for_each(targets_, kReady, mandate_, [&](Target& target) {
    const proto::Response response = target.is_head_end() ? apply_at_head_end(target, at, true)
                                                          : validate_at_site(target, at, earliest);
    target.detail = response.message();
    for (const std::string& warning : response.warnings()) {
      if (std::ranges::count(target.warnings, warning) == 0) target.warnings.push_back(warning);
    }
    if (const std::string& asked = response.scheduled_change().question(); !asked.empty())
      questions_.with([&](auto& all) { all.insert(asked); });
  });
}

std::vector<std::string> Rollout::sites_not_listed() const {
  std::vector<std::string> absent;
  if (lineup_ == nullptr) return absent;
  const auto changes_at_sites = [this](std::size_t place) {
    const auto sfn = sfns_.find(lineup_->plans[place].name);
    return sfn != sfns_.end() && !sfn->second.by_head_end && sfn->second.step == Step::kChange;
  };
  const auto name_of = [](const Target& target) { return target.member->name(); };
  for (const lineup::Region& region : lineup_->regions) {
    if (std::ranges::none_of(region.plans, changes_at_sites)) continue;
    std::ranges::copy_if(region.sites, std::back_inserter(absent), [&](const std::string& site) {
      return std::ranges::count(targets_, site, name_of) == 0;
    });
  }
  return absent;
}

Rollout::Result Rollout::judge() {
  if (std::ranges::count(targets_, kRefused, &Target::state) > 0) {
    conclusion_ = "nothing has changed, since not every box takes the change";
    return Result::kRefused;
  }
  if (!mandate_.leaves_out && !std::ranges::all_of(targets_, &Target::is_in_order)) {
    conclusion_ =
        "nothing has changed, since a site that misses its plan would jam its neighbours; force "
        "it to go on without those";
    return Result::kFailed;
  }
  if (const auto absent = sites_not_listed();
      !absent.empty() && !mandate_.leaves_out && !mandate_.force_each) {
    conclusion_ = fmt::format(
        "nothing has changed, since the lineup also has the site {}, which would miss its plan and "
        "jam its "
        "neighbours. Send it to a list of all the sites, or force it",
        lineup::name_some(absent));
    return Result::kRefused;
  }
  std::vector<std::string> unserved;
  for (const auto& entry : sfns_) {
    const auto serves = [&](const Target& target) {
      return std::ranges::count(target.plans, entry.first) > 0;
    };
    if (std::ranges::none_of(targets_, serves)) unserved.push_back(entry.first);
  }
  if (unserved.empty()) return Result::kGood;
  if (!mandate_.leaves_out) {
    conclusion_ = fmt::format(
        "nothing has changed, since no head-end or site here has the plan {}. Send it to a "
        "list of them all, or choose some regions",
        lineup::name_some(unserved));
    return Result::kRefused;
  }
  for (const std::string& name : unserved) sfns_.erase(name);
  return Result::kGood;
}

Rollout::Result Rollout::review(std::optional<Utc> at) {
  if (const Result result = judge(); result != Result::kGood) return result;
  const Uptime began = platform::uptime();
  // A change that was cut short is finished with the time that it has.
  for (const auto& [name, sfn] : sfns_) {
    if (!at && sfn.step == Step::kScheduled) at = config::activation_of(sfn.next.value());
  }
  if (!at) {
    platform::Guarded<std::optional<Utc>> latest;
    for_each(targets_, kReady, mandate_, [&](Target& target) {
      const auto change = target.is_head_end()
                              ? apply_at_head_end(target, {}, true).scheduled_change()
                              : proto::ScheduledChange{};
      if (change.has_activation())
        latest.with([&](auto& own) {
          own = std::max(own, std::optional{client::utc_of(change.activation())});
        });
    });
    at = std::max(latest.get(), earliest_for_sites());
    std::set<const fleet::Member*> boxes;
    for (const Target& target : targets_) {
      if (target.is_ready()) boxes.insert(target.member);
    }
    const Ticks spare = (boxes.size() > 1 ? kTimeForManyBoxes : kTimeForOneBox) + 2 * review_took_;
    if (at) at = std::chrono::ceil<std::chrono::seconds>(*at + spare);
  }
  const Uptime validated_from = platform::uptime();
  validate(at);
  review_took_ = std::min(platform::uptime() - began, 2 * (platform::uptime() - validated_from));
  const auto needs_time = [](const auto& entry) {
    return entry.second.step == Step::kChange || entry.second.step == Step::kScheduled;
  };
  activation_ = std::ranges::any_of(sfns_, needs_time) ? at : std::nullopt;
  conclusion_ = summary() + "; nothing is sent yet";
  return judge();
}

std::string Rollout::summary() const {
  const auto count = [this](Step step) {
    return std::ranges::count(sfns_, step, [](const auto& entry) { return entry.second.step; });
  };
  std::vector<std::string> parts;
  if (const auto changing = count(Step::kChange) + count(Step::kScheduled);
      changing > 0 && activation_) {
    parts.push_back(fmt::format("{} at {}",
                                lineup_ == nullptr
                                    ? "the plan takes over"
                                    : fmt::format("{} of {} plans change", changing, sfns_.size()),
                                lineup::time_text(*activation_)));
  }
  if (const auto first = count(Step::kFirst); first > 0)
    parts.push_back(fmt::format(
        "{} at once", counted(first, "first plan") + (first == 1 ? " starts" : " start")));
  return parts.empty() ? "no plan changes" : fmt::format("{}", fmt::join(parts, ", and "));
}

void Rollout::schedule(Target& target) {
  const Sfn& sfn = sfns_.at(target.plans.front());
  if (target.is_head_end() || !sfn.current) return;
  // A new site first joins its neighbours, so that it can cancel as they can.
  proto::Response response;
  if (plan_in_force(target.status).empty())
    response = apply_at_site(target, sfn.current->text, false);
  if (!sfn.scheduled_text.empty()) response = apply_at_site(target, sfn.scheduled_text, false);
  target.set(kSent, response.message());
}

/// A box that has not answered may have taken the change all the same, so each is asked.
void Rollout::undo() {
  std::vector<Target> tried = targets_;
  for (Target& target : tried)
    target.state = target.plans.empty() || !activation_ ? kPassedOver : kReady;
  for_each(tried, kReady, mandate_, [&](Target& target) {
    proto::Request request;
    if (!target.is_head_end()) {
      request.mutable_get_status();
      const auto pending = call(target, request, mandate_).status().pending();
      const std::string& text = sfns_.at(target.plans.front()).scheduled_text;
      if (text.empty() ||
          pending.plan_fingerprint() != fingerprint_of(config::parse_plan("", text)))
        return;
    }
    auto& cancel = *request.mutable_cancel_pending();
    cancel.set_force(true);
    if (target.is_head_end()) {
      // Another change may be scheduled for the same time.
      cancel.set_all(true);
      *cancel.mutable_only()->mutable_activation() = client::to_timestamp(activation_.value());
      std::ranges::copy_if(
          target.plans,
          google::protobuf::RepeatedPtrFieldBackInserter(cancel.mutable_only()->mutable_networks()),
          std::not_fn(&std::string::empty));
    }
    call(target, request, mandate_);
  });
  for (std::size_t index = 0; index < tried.size(); ++index) {
    Target& own = targets_[index];
    if (!tried[index].is_in_order() && (own.state == kSent || own.state == kUnreachable)) {
      own.set(kStuck, tried[index].detail);
    } else if (own.state == kSent) {
      const auto is_first = [this](const std::string& name) {
        return sfns_.at(name).step == Step::kFirst;
      };
      own.set(kUndone,
              own.is_head_end() && std::ranges::any_of(own.plans, is_first)
                  ? "it has dropped the scheduled plans again, but its first plans stay on air"
                  : "it took the change, and has dropped it again");
    }
  }
}

Rollout::Result Rollout::send(std::optional<Utc> at) {
  if (const Result result = review(at); result != Result::kGood) return result;
  // The boxes that are left out stay as they are, whatever becomes of the others.
  for (Target& target : targets_) {
    if (!target.is_ready()) target.plans.clear();
  }
  const auto has_failed = [this] {
    return std::ranges::any_of(
        targets_, [](const Target& one) { return !one.plans.empty() && !one.is_in_order(); });
  };
  for_each(targets_, kReady, mandate_, [this](Target& target) { schedule(target); });
  // The head-ends come next, since they send first plans too, and those cannot be undone.
  if (!has_failed()) {
    for_each(targets_, kReady, mandate_, [this](Target& target) {
      if (target.is_head_end())
        target.set(kSent, apply_at_head_end(target, activation_, false).message());
    });
  }
  if (has_failed()) {
    undo();
    conclusion_ =
        std::ranges::count(targets_, kStuck, &Target::state) == 0
            ? "a box has failed to take the change, so what was scheduled is cancelled everywhere"
            : fmt::format(
                  "the change is cancelled, but a box that is STUCK may still have it. "
                  "Reach that box "
                  "and cancel there, or mute its sites, before {}",
                  activation_ ? lineup::time_text(*activation_) : "they go on air");
    return Result::kFailed;
  }
  for_each(targets_, kReady, mandate_, [this](Target& target) {
    target.set(kSent,
               apply_at_site(target, sfns_.at(target.plans.front()).wanted->text, false).message());
  });
  const bool is_whole = std::ranges::all_of(targets_, &Target::is_in_order);
  conclusion_ = summary() + (is_whole ? ""
                                      : "; a site without its plan may jam its neighbours, so send "
                                        "it again, or mute that site");
  return is_whole ? Result::kGood : Result::kFailed;
}

std::string Rollout::changes() const {
  if (lineup_ == nullptr) {
    const Sfn& sfn = sfns_.begin()->second;
    if (sfn.step == Step::kNone) return "";
    return config::unified_diff(
        sfn.current ? sfn.current->text : "",
        activation_ ? succession_of(sfn).issue(*activation_).text : sfn.wanted->text);
  }
  const auto before = plans_by_region(*lineup_, [this](const std::string& name) {
    const auto sfn = sfns_.find(name);
    return sfn != sfns_.end() && sfn->second.current ? sfn->second.current->text : "";
  });
  const auto after = plans_by_region(*lineup_, [this](const std::string& name) {
    return sfns_.contains(name) ? sfns_.at(name).wanted->text : "";
  });
  return lineup::viewer_changes(before, after);
}

std::string Rollout::question() const {
  return fmt::format("{}", fmt::join(questions_.get(), " "));
}

}  // namespace sfn::rollout
