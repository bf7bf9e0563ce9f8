#include "firmware/sfnd/main_thread/partner_link.h"

#include <fmt/core.h>

#include <random>

#include "firmware/core/ts/text.h"
#include "firmware/management/client/multiplexes.h"

namespace sfn::site {
namespace {

using proto::Status;
using redundancy::RebootTurn;

constexpr Ticks kAsksPartnerEvery = 500ms;
// New settings wait this long for the thread, so it must be well within the watchdog's time.
constexpr auto kPartnerPatience = 2s;
// A multiplex that has been off air for less than this may be back before a reboot is over.
constexpr Ticks kOffAirForGood = 30s;

constexpr std::array kTurnsShown{std::pair{RebootTurn::kIdle, Status::NO_REBOOT},
                                 std::pair{RebootTurn::kWaiting, Status::REBOOT_WAITING},
                                 std::pair{RebootTurn::kClaiming, Status::REBOOT_CLAIMING},
                                 std::pair{RebootTurn::kGoing, Status::REBOOT_GOING}};
using TurnShown = decltype(kTurnsShown)::value_type;

/// A state that a later release has added is taken for the most dangerous one.
RebootTurn turn_in(const Status::Pair& pair) {
  const auto* found = std::ranges::find(kTurnsShown, pair.reboot(), &TurnShown::second);
  return found == kTurnsShown.end() ? RebootTurn::kGoing : found->first;
}

std::string words_for_output(const MultiplexSettings& multiplex) {
  const auto& fec = multiplex.output.fec;
  return fmt::format("latency_ms {} and {}", multiplex.timing.latency / 1ms,
                     fec ? fmt::format("FEC of {} x {}{}", fec->columns, fec->rows,
                                       fec->with_rows ? "" : " (columns only)")
                         : "no FEC");
}

}  // namespace

PartnerLink::PartnerLink(PairSettings settings, daemon::Box& box, daemon::Journal& journal)
    : settings_(std::move(settings)), box_(box), journal_(journal) {
  std::random_device random;
  box_id_ = fmt::format("{:08x}{:08x}", random(), random());
  if (settings_.partner.empty()) return;
  check_ = without_partner(Status::PARTNER_UNHEARD, "the partner has yet to be asked");
  thread_ = box.start({"partner",
                       [this](Uptime /*now*/) {
                         ask();
                         return false;
                       },
                       kAsksPartnerEvery});
}

void PartnerLink::ask() {
  Answer answer{box_.uptime()};
  try {
    answer.status =
        box_.reach(settings_.partner, {settings_.token_file, settings_.ca_file, kPartnerPatience})
            ->status();
  } catch (const std::exception& error) {
    answer.trouble = ts::printable(error.what());
  }
  fresh_.with([&](auto& fresh) { fresh = std::move(answer); });
}

std::set<std::string> PartnerLink::find_carried(const Status& own) {
  const Uptime now = box_.uptime();
  const auto before = std::exchange(last_on_air_, {});
  std::set<std::string> carried;
  for (const Status& view : client::views_of(own)) {
    const auto known = before.find(view.multiplex());
    const Uptime last = client::is_on_air(view) || known == before.end() ? now : known->second;
    last_on_air_[view.multiplex()] = last;
    if (now - last < kOffAirForGood) carried.insert(view.multiplex());
  }
  return carried;
}

void PartnerLink::review(const std::function<Status()>& own_status,
                         daemon::Conditions& conditions) {
  if (auto answer = fresh_.with([](auto& fresh) { return std::exchange(fresh, {}); })) {
    judged_ = std::move(*answer);
    const Status own = own_status();
    const auto carried = find_carried(own);
    carries_any_ = !carried.empty();
    check_ = judged_.status ? check_partner(own, carried, *judged_.status)
                            : without_partner(Status::PARTNER_UNHEARD,
                                              "the partner does not answer: " + judged_.trouble);
  }
  conditions.insert(conditions.end(), check_.conditions.begin(), check_.conditions.end());
}

std::string PartnerLink::hold_reboot(const proto::Update& report) {
  const Status::Pair partner = judged_.status ? judged_.status->pair() : Status::Pair{};
  const bool goes_first = box_id_ < partner.box_id();
  // Without a link, nothing is known against the reboot.
  const RebootTurn next =
      redundancy::next_turn(turn_, {.due = report.reboot_due(),
                                    .radiates = thread_ && carries_any_,
                                    .partner_covers = check_.lack.empty(),
                                    .partner = turn_in(partner),
                                    .goes_first = goes_first,
                                    .asked_since_claim = judged_.asked > turn_since_,
                                    .unstoppable = report.rebooting()});
  if (std::exchange(turn_, next) != next) turn_since_ = box_.uptime();
  if (turn_ == RebootTurn::kClaiming) return "asking the partner";
  std::string hold;
  if (turn_ == RebootTurn::kWaiting)
    hold = check_.lack.empty() ? "the partner reboots first" : check_.lack;
  if (std::exchange(logged_hold_, hold) != hold && !hold.empty())
    journal_.log(proto::WARNING, "system", "the reboot waits, since " + hold);
  return hold;
}

Status::Pair PartnerLink::describe(const Settings& site) const {
  Status::Pair pair;
  pair.set_name(settings_.name);
  pair.set_box_id(box_id_);
  pair.set_state(thread_ ? check_.state : Status::NO_PARTNER_STATE);
  pair.set_detail(check_.detail);
  pair.set_reboot(std::ranges::find(kTurnsShown, turn_, &TurnShown::first)->second);
  for (const MultiplexSettings& multiplex : site.multiplexes)
    (*pair.mutable_outputs())[multiplex.name] = words_for_output(multiplex);
  return pair;
}

}  // namespace sfn::site
