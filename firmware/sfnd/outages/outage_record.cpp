#include "firmware/sfnd/outages/outage_record.h"

#include <fmt/format.h>

#include "firmware/core/time/calendar.h"

namespace sfn::site {
namespace {

using availability::Cause;
using availability::Phase;

constexpr int kMostOutagesInAnAnswer = 5000;
// Drop-outs count as being off air if they take as long as one outage must, to raise that alarm.
constexpr Ticks kDropOutsAlarmFrom = 5s;
constexpr std::int64_t kFewestDropOuts = 3;
constexpr Ticks kDropOutsEndAfter = 15s;

double seconds_in(Ticks time) {
  return static_cast<double>(std::chrono::round<std::chrono::microseconds>(time).count()) / 1e6;
}

proto::Outage outage_shown(const availability::Outage& outage) {
  proto::Outage shown;
  *shown.mutable_start() = client::to_timestamp(outage.start);
  *shown.mutable_end() = client::to_timestamp(outage.end);
  shown.set_seconds(seconds_in(outage.lost));
  shown.set_cause(std::string{to_string(outage.cause)});
  shown.set_planned(is_planned(outage.cause));
  shown.set_interruptions(static_cast<std::uint32_t>(outage.interruptions));
  shown.set_start_is_estimate(outage.start_is_estimate);
  return shown;
}

void log_outage(std::span<const availability::Outage> parts, daemon::Journal& journal) {
  std::vector<std::string_view> causes;
  for (const auto& part : parts) causes.push_back(to_string(part.cause));
  const bool was_planned =
      std::ranges::all_of(parts, [](const auto& part) { return is_planned(part.cause); });
  journal.log(
      was_planned ? proto::INFO : proto::WARNING, "outage",
      fmt::format("off air for {}{} from {}: {}", parts.front().start_is_estimate ? "up to " : "",
                  sfn::to_string(parts.back().end - parts.front().start),
                  sfn::to_string(parts.front().start), fmt::join(causes, ", then ")));
}

}  // namespace

OutageRecord::OutageRecord(const std::optional<availability::Mark>& mark,
                           std::filesystem::path folder, Cause ending)
    : tracker_(mark), files_(std::move(folder)), ending_(ending) {
  if (const auto& stored = tracker_.mark()) {
    const Utc on_air_until =
        stored->open.empty() ? stored->known_until : stored->open.front().start;
    files_.read(std::chrono::floor<std::chrono::days>(on_air_until) - 1h,
                [this](const availability::Outage& outage) {
                  tracker_.recall(outage);
                  return true;
                });
  }
}

void OutageRecord::take(const availability::Run& run, Ticks offset, daemon::Journal& journal) {
  if (run_ && std::pair{run.from, run.until} <= std::pair{run_->from, run_->until}) return;
  const bool goes_on = run_ && run.from == run_->from;
  // Within one run of the daemon, uptime gives an outage its length even if the date has changed.
  const Ticks offset_before = run_ ? offset_.value() : offset;
  run_ = run;
  offset_ = offset;
  const Utc until{run.until.time_since_epoch() + offset};
  if (goes_on) return tracker_.extend(until);
  const auto [outages, to_list] =
      tracker_.resume(Utc{run.from.time_since_epoch() + offset_before}, until, run.cause_before);
  for (const availability::Outage& outage : to_list) files_.add(outage);
  if (outages.empty()) return;
  log_outage(outages, journal);
  std::erase_if(recent_, [&](const auto& old) { return std::chrono::abs(until - old.end) > 1min; });
  recent_.insert(recent_.end(), outages.begin(), outages.end());
}

/// After a restart, a clock that is behind the record is wrong. Time then goes on from the record's
/// end until the clock is better.
Utc OutageRecord::date_of(Uptime now, Ticks offset) {
  const Utc by_clock{now.time_since_epoch() + offset};
  if (!mark()) return by_clock;
  if (!offset_)
    offset_ = std::max(offset, mark()->known_until.time_since_epoch() - now.time_since_epoch());
  const Utc by_uptime{now.time_since_epoch() + *offset_};
  return run_ ? by_uptime : std::max(by_uptime, by_clock);
}

bool OutageRecord::note_off_air(Uptime now, Ticks offset, Cause first, Cause present) {
  const Phase before = tracker_.phase();
  tracker_.note_off_air(date_of(now, offset), first, present);
  return before == Phase::kOnAir && tracker_.phase() == Phase::kFault;
}

void OutageRecord::stop(Uptime now, Ticks offset, Cause cause) {
  tracker_.stop(date_of(now, offset), cause);
}

std::vector<availability::Outage> OutageRecord::last_minute() const {
  std::vector<availability::Outage> outages{recent_.begin(), recent_.end()};
  outages.insert(outages.end(), mark().value().open.begin(), mark()->open.end());
  const Utc from = mark()->known_until - 1min;
  std::erase_if(outages, [&](const auto& outage) { return outage.end <= from; });
  for (auto& outage : outages) outage.lost = outage.end - std::max(outage.start, from);
  return outages;
}

std::optional<std::string> OutageRecord::judge_drop_outs() const {
  if (!mark()) return {};
  auto outages = last_minute();
  std::erase_if(outages, [](const auto& outage) { return is_planned(outage.cause); });
  availability::Totals totals;
  for (const auto& outage : outages) totals.add(outage);
  if (totals.unplanned < kDropOutsAlarmFrom || totals.unplanned_interruptions < kFewestDropOuts ||
      mark()->known_until - outages.back().end > kDropOutsEndAfter)
    return {};
  return fmt::format("off air {} times in the last minute, for {} s in all: {}",
                     totals.unplanned_interruptions, totals.unplanned / 1s,
                     to_string(outages.back().cause));
}

void OutageRecord::describe(proto::Status& status) const {
  const auto& own = mark();
  if (!own) return;
  const availability::Totals totals = tracker_.totals();
  auto& shown = *status.mutable_air_time();
  const Ticks recorded = own->known_until - own->since;
  shown.set_on_air_s(seconds_in(std::max<Ticks>(recorded - totals.planned - totals.unplanned, 0s)));
  shown.set_unplanned_outage_s(seconds_in(totals.unplanned));
  shown.set_planned_outage_s(seconds_in(totals.planned));
  shown.set_unplanned_interruptions(static_cast<std::uint64_t>(totals.unplanned_interruptions));
  shown.set_planned_interruptions(static_cast<std::uint64_t>(totals.planned_interruptions));
  const Ticks span = std::clamp<Ticks>(recorded, 1ms, 1min);
  Ticks on_air = span;
  for (const auto& outage : last_minute()) on_air -= outage.lost;
  shown.set_last_minute_percent(static_cast<double>(std::max<Ticks>(on_air, 0s) * 1000 / span) /
                                10);
  if (own->open.empty() && recent_.empty()) return;
  *shown.mutable_last_outage() =
      outage_shown(own->open.empty() ? recent_.back() : own->open.back());
  shown.mutable_last_outage()->set_ongoing(!own->open.empty());
}

proto::OutageRecord OutageRecord::list(const proto::Request::GetOutages& wanted) const {
  proto::OutageRecord answer;
  const auto& own = mark();
  if (!own) return answer;
  const Utc on_air_until = own->open.empty() ? own->known_until : own->open.front().start;
  const Utc begins = std::max(own->since, OutageFiles::start_of_record(on_air_until));
  const Utc since = std::max(begins, client::utc_of(wanted.since()));
  const Utc until = wanted.has_until() ? client::utc_of(wanted.until()) : Utc::max();
  *answer.mutable_since() = client::to_timestamp(begins);
  *answer.mutable_until() = client::to_timestamp(own->known_until);
  const auto add = [&](const availability::Outage& outage) {
    if (outage.start >= until) return false;
    if (answer.outages_size() == kMostOutagesInAnAnswer) {
      answer.set_has_more(true);
      *answer.mutable_until() = answer.outages().rbegin()->end();
      return false;
    }
    if (outage.end > since) *answer.add_outages() = outage_shown(outage);
    return true;
  };
  files_.read(since, add);
  if (own->sum) add(*own->sum);
  for (const availability::Outage& outage : own->open) {
    const bool is_last = &outage == &own->open.back();
    if (add(outage) && is_last && outage.end > since)
      answer.mutable_outages()->rbegin()->set_ongoing(true);
  }
  return answer;
}

}  // namespace sfn::site
