#include "tests/swarm/operator.h"

#include <google/protobuf/text_format.h>

#include "firmware/config/explain.h"
#include "firmware/config/plan_change.h"
#include "firmware/management/reports/status_report.h"

namespace sfn::test::swarm {
namespace {

using enum Kind;

constexpr int kLeadSeconds = 2;
/// Three rounds of the carousel, the time to prove a plan, and its announcement.
constexpr Ticks kSoon = 20s;
/// A plan can be cancelled until this long before its activation.
constexpr Ticks kLastCancel = 11s + kLeadSeconds * 1s;
/// A head-end tries a failed write again within this time.
constexpr Ticks kRetriesWithin = 1s;

std::string stored_plan(const Station& box, const char* edition) {
  return box
      .ask(fmt::format("get_file {{ edition: {} {} }}", edition,
                       box.status().has_head_end() ? R"(network: "north")" : ""))
      .text();
}

bool is_done(const Response& response) { return response.result() == Response::OK; }

}  // namespace

void Operator::commission() {
  promises_.plans.value.current = network_.site(kControlSite).status().plan_fingerprint();
  if (!network_.layout.has_channel) return;
  const Response response = send(network_.unit(1), network_.first_plan);
  EXPECT_TRUE(is_done(response)) << "the first plan is refused: " << response.message();
}

void Operator::at(Utc time, std::function<void()> work) {
  agenda_.emplace(time, std::move(work));
  busy_until_ = std::max(busy_until_, time);
}

void Operator::review() {
  while (!agenda_.empty() && agenda_.begin()->first <= network_.now())
    agenda_.extract(agenda_.begin()).mapped()();
  const Utc now = network_.now();
  for (std::size_t index = 0; index < network_.units.size(); ++index) {
    const Station& unit = *network_.units[index];
    const Link& tap = unit.box.link;
    if (unit.disk.fault != SimulatedDisk::Fault::kNone) disk_bad_at_.at(index) = now;
    const bool hears =
        tap.up && !tap.spoils && network_.rig().uplink_up && !unit.box.stalled("packets");
    if (!unit.running() || !hears || disk_bad_at_.at(index) == now)
      unable_to_follow_at_.at(index) = now;
    if (unit.running() && network_.on_uplink() == static_cast<int>(index) + 1)
      heard_at_.at(index) = now;
  }
  if (!network_.layout.is_inline) return;
  promises_.for_each([&](auto& promise) {
    if (promise.unit == 0 || promise.unit == network_.on_uplink()) return;
    const auto own = static_cast<std::size_t>(promise.unit - 1);
    promise.void_ |= unable_to_follow_at_.at(1 - own) >= promise.given - 3s ||
                     heard_at_.at(own) < promise.given + 4s;
  });
}

void Operator::note_stop(int unit) {
  review();
  const bool has_retried =
      network_.now() - disk_bad_at_.at(static_cast<std::size_t>(unit - 1)) > kRetriesWithin;
  promises_.for_each([&](auto& promise) {
    if (promise.unit == unit && !std::exchange(promise.stored, true)) promise.void_ |= !has_retried;
  });
}

Response Operator::send(const Station& box, const std::string& plan, bool dry_run) const {
  proto::Request request;
  request.mutable_apply()->set_content(plan);
  request.mutable_apply()->set_dry_run(dry_run);
  if (network_.layout.has_channel) request.mutable_apply()->set_network("north");
  Response response = box.call(request);
  if (response.result() != Response::UNCONFIRMED) return response;
  google::protobuf::TextFormat::MergeFromString("apply { confirmed: true }", &request);
  return box.call(request);
}

std::string Operator::next_plan(const Station& box, Ticks in) {
  unsigned revision = 0;
  for (const char* edition : {"CURRENT", "PENDING"}) {
    const std::string text = stored_plan(box, edition);
    if (text.empty()) continue;
    const auto file = config::parse_plan(edition, text);
    if (!file.plan.activation || config::activation_of(file) < network_.now())
      revision = file.plan.revision;
  }
  return replaced(network_.first_plan, "id: 102",
                  fmt::format(R"(id: 102 name: "Edition {}")", ++editions_)) +
         fmt::format(" revision: {}", revision + 1) + activation(network_.now() + in, kLeadSeconds);
}

void Operator::note_plans(const Station& box) {
  const auto read = [&](const char* edition) {
    return config::parse_plan("", stored_plan(box, edition));
  };
  Promises::Plans plans{config::to_string(read("CURRENT").fingerprint)};
  if (!stored_plan(box, "PENDING").empty()) {
    const auto next = read("PENDING");
    plans.next = config::to_string(next.fingerprint);
    plans.activation = config::activation_of(next);
    if (plans.activation < network_.now() + 1min)
      busy_until_ = std::max(busy_until_, plans.activation - 15s);
  }
  const int unit = &box == network_.units.back() ? network_.layout.units : 1;
  // Of two commands at the same instant, the second unit's wins.
  if (promises_.plans.given == network_.now() && promises_.plans.unit > unit) return;
  promises_.plans = {plans, network_.now(), false, unit};
}

/// Without a channel, the operator goes to each site, and only when all can take the plan.
bool Operator::schedule(const Station& box, const std::string& plan) {
  if (network_.layout.has_channel) {
    if (!is_done(send(box, plan))) return false;
  } else {
    if (!std::ranges::all_of(network_.sites, [&](const SimulatedSite* site) {
          return site->running() && site->on_air() && !site->status().has_pending() &&
                 site->disk.fault == SimulatedDisk::Fault::kNone &&
                 is_done(send(*site, plan, true));
        }))
      return false;
    for (const SimulatedSite* site : network_.sites) EXPECT_TRUE(is_done(send(*site, plan)));
  }
  note_plans(box);
  return true;
}

bool Operator::cancel(const Station& box) {
  if (!box.running() || !is_done(box.ask(R"(cancel_pending { network: "north" })"))) return false;
  note_plans(box);
  return true;
}

bool Operator::change_plans(const Incident& incident) {
  const Station& box = network_.unit(incident.unit);
  switch (incident.kind) {
    case kCancel: return cancel(box);
    case kLastMomentCancelAndPlan: {
      const Utc moment = promises_.plans.value.activation - kLastCancel - 200ms;
      if (moment < network_.now() || moment > network_.now() + kSoon) return false;
      at(moment, [this, &box] {
        if (!cancel(box)) return;
        at(network_.now() + 900ms, [this, &box] {
          if (box.running()) schedule(box, next_plan(box, 1h));
        });
      });
      return true;
    }
    case kPlanWithoutAlert: {
      const std::string plan =
          replaced(next_plan(box, kSoon), R"(name: "alert")", R"(name: "other")");
      if (!schedule(box, plan)) return false;
      at(network_.now() + kSoon, [this, dropping = promises_.plans.value.next] {
        if (promises_.plans.value.next == dropping) promises_.alert = {false, network_.now()};
      });
      at(network_.now() + kSoon + 6s, [this, &box] {
        if (box.running()) schedule(box, next_plan(box, kSoon));
      });
      return true;
    }
    case kPlanWithOtherRules: {
      const int rules = network_.layout.stream_rules;
      return schedule(box, replaced(next_plan(box, kSoon), fmt::format("stream_rules: {}", rules),
                                    fmt::format("stream_rules: {}", 5 - rules)));
    }
    case kForeignPlan: {
      proto::Request request;
      request.mutable_apply()->set_network("north");
      request.mutable_apply()->set_content(replaced(next_plan(box, 1h), "0x0101", "0x0202"));
      EXPECT_FALSE(is_done(box.call(request)))
          << "another network's plan is taken with no question";
      return true;
    }
    case kPlanWithNewKey: {
      const Response stored = box.ask(R"(add_biss_key: "000102030405060708090a0b0c0d0e0f")");
      if (!is_done(stored)) return false;
      const std::string check = box.status().biss_checks(0);
      const Response response =
          send(box, replaced(next_plan(box, 1h), "id: 101", "id: 101 biss_check: \"" + check + '"'),
               true);
      if (is_done(response)) {
        EXPECT_THAT(response.warnings(), Contains(HasSubstr(check)))
            << "nothing says that the sites lack the key";
      }
      return is_done(response);
    }
    case kThrowingPlan:
      EXPECT_FALSE(is_done(send(box, replaced(next_plan(box, kSoon), "0x0101", "0x0bad"))))
          << "a plan that throws is sent to the sites";
      return true;
    default: return schedule(box, next_plan(box, incident.kind == kPlanSoon ? kSoon : 1h - 2s));
  }
}

template <class Value>
bool Operator::order(const Incident& incident, const std::string& text,
                     Promises::Promise<Value>& promise, Value value) {
  const Response response =
      test::order(network_.unit(incident.unit), R"(network: "north" )" + text);
  if (!is_done(response)) return false;
  const auto warns_of = [&](const char* words) {
    return std::ranges::any_of(response.warnings(),
                               [&](const std::string& one) { return one.find(words) != one.npos; });
  };
  // Beside a multiplexer, a unit that cannot hear is still heard. Inline, it may never be.
  const bool unheard =
      network_.layout.is_inline && network_.layout.units == 2 && warns_of("may not hear");
  promise = {value, network_.now(), unheard, incident.unit, !warns_of("not stored")};
  return true;
}

bool Operator::give_order(const Incident& incident) {
  const Station& box = network_.unit(incident.unit);
  const std::string site = '"' + network_.site(incident.site).name() + '"';
  auto& muted = promises_.muted.at(static_cast<std::size_t>(incident.site));
  auto& suspended = promises_.suspended.at(static_cast<std::size_t>(incident.unit - 1));
  const std::string unit = std::to_string(incident.unit);
  switch (incident.kind) {
    case kAlert:
      return order(incident, R"(substitute: "alert" confirmed: true)", promises_.alert, true);
    case kEndAlert: return order(incident, R"(substitute: "none")", promises_.alert, false);
    case kMute: return order(incident, "mute_site: " + site, muted, true);
    case kUnmute: return order(incident, "unmute_site: " + site, muted, false);
    case kSuspendWitness: return order(incident, "suspend_witness: " + unit, suspended, true);
    case kResumeWitness: return order(incident, "resume_witness: " + unit, suspended, false);
    case kMistypedMute:
      if (!is_done(test::order(box, R"(mute_site: "hiltop")"))) return false;
      EXPECT_THAT(reports::status_report(box.status()), Not(HasSubstr("hiltop is MUTED")))
          << "the head-end claims to know that a site is muted";
      return true;
    default:
      for (int number = 0; number < 45; ++number)
        test::order(box, fmt::format(R"(mute_site: "{:064}")", number));
      return true;
  }
}

bool Operator::act(const Incident& incident) {
  if (!network_.layout.has_channel) {
    const Station& site = network_.site(kControlSite);
    return (incident.kind == kPlanSoon || incident.kind == kPlanInAnHour) &&
           schedule(site, next_plan(site, incident.kind == kPlanSoon ? kSoon : 1h - 2s));
  }
  // What is given by a wrong date is never in force, and raises an alarm; see tests/channel.
  const Station& unit = network_.unit(incident.unit);
  if (!unit.running() || unit.box.timing.clock_error != 0s) return false;
  return incident.kind < kAlert ? change_plans(incident) : give_order(incident);
}

}  // namespace sfn::test::swarm
