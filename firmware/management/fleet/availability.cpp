#include "firmware/management/fleet/availability.h"

#include <cmath>

#include "firmware/core/time/calendar.h"

namespace sfn::fleet {
namespace {

using client::utc_of;

// The record of 13 months has at most about 410,000.
constexpr int kMostOutagesFetched = 500'000;
// More than a record can cover.
constexpr Ticks kLongestRecord = std::chrono::days{800};
// The clocks of two boxes differ by less, and no frame is shorter.
constexpr Ticks kShortestOutage = 2ms;

Ticks lost_in(const proto::Outage& outage) {
  return std::llround(std::clamp(outage.seconds(), 0.0, 1e9) * 1e6) * 1us;
}

/// Before a box was first on air, it counts as being off air by plan.
std::vector<proto::Outage> outages_from(const proto::OutageRecord& record, Utc since) {
  std::vector<proto::Outage> outages{record.outages().begin(), record.outages().end()};
  proto::Outage absent;
  *absent.mutable_start() = client::to_timestamp(since);
  *absent.mutable_end() = record.since();
  absent.set_seconds(std::chrono::duration<double>{utc_of(record.since()) - since}.count());
  absent.set_planned(true);
  outages.insert(outages.begin(), absent);
  return outages;
}

/// A fault at one box makes it unplanned, even while the other is being updated.
proto::Outage overlap_of(const proto::Outage& one, const proto::Outage& other) {
  const proto::Outage& later = utc_of(one.start()) >= utc_of(other.start()) ? one : other;
  const proto::Outage& earlier = &later == &one ? other : one;
  proto::Outage both =
      (later.planned() && !earlier.planned()) || later.cause().empty() ? earlier : later;
  *both.mutable_start() = later.start();
  *both.mutable_end() = client::to_timestamp(std::min(utc_of(one.end()), utc_of(other.end())));
  const Ticks length = utc_of(both.end()) - utc_of(both.start());
  // Of a sum, only the most that it can share with the other is known.
  both.set_seconds(static_cast<double>(std::min({length, lost_in(one), lost_in(other)}) / 1us) /
                   1e6);
  both.set_interruptions(std::max(1U, std::min(one.interruptions(), other.interruptions())));
  both.set_ongoing(one.ongoing() && other.ongoing());
  both.set_start_is_estimate(later.start_is_estimate());
  return both;
}

Utc end_of_period(Utc time, PeriodLength length) {
  const auto day = std::chrono::floor<std::chrono::days>(time);
  if (length == PeriodLength::kDay) return day + std::chrono::days{1};
  const std::chrono::year_month_day date{day};
  return std::chrono::sys_days{(date.year() / date.month() + std::chrono::months{1}) / 1};
}

}  // namespace

proto::OutageRecord fetch_outages(const Ask& ask, proto::Request wanted) {
  proto::OutageRecord record = ask(wanted).outage_record();
  while (record.has_more()) {
    *wanted.mutable_get_outages()->mutable_since() = record.until();
    const proto::OutageRecord more = ask(wanted).outage_record();
    if (record.outages_size() > kMostOutagesFetched || (more.has_more() && more.outages().empty()))
      throw std::runtime_error{"its list of outages does not end"};
    record.MergeFrom(more);
    *record.mutable_since() = more.since();
    *record.mutable_until() = more.until();
    record.set_has_more(more.has_more());
  }
  return record;
}

proto::OutageRecord record_of_pair(const proto::OutageRecord& one,
                                   const proto::OutageRecord& other) {
  if (!one.has_since() || !other.has_since()) return one.has_since() ? one : other;
  const Utc since = std::min(utc_of(one.since()), utc_of(other.since()));
  proto::OutageRecord record;
  *record.mutable_since() = client::to_timestamp(since);
  *record.mutable_until() =
      client::to_timestamp(std::min(utc_of(one.until()), utc_of(other.until())));
  const auto first = outages_from(one, since);
  const auto second = outages_from(other, since);
  for (auto own = first.begin(), theirs = second.begin();
       own != first.end() && theirs != second.end();
       ++(utc_of(own->end()) < utc_of(theirs->end()) ? own : theirs)) {
    proto::Outage both = overlap_of(*own, *theirs);
    if (lost_in(both) < kShortestOutage) continue;
    if (!record.outages().empty() && both.interruptions() == 1 &&
        utc_of(both.start()) - utc_of(record.outages().rbegin()->end()) < kShortestOutage)
      both.set_interruptions(0);
    *record.add_outages() = std::move(both);
  }
  return record;
}

std::vector<Period> tally(const proto::OutageRecord& record, Utc since, Utc until,
                          PeriodLength length) {
  std::vector<Period> periods;
  until = std::min(until, utc_of(record.until()));
  for (Utc from = std::max({since, utc_of(record.since()), until - kLongestRecord}); from < until;
       from = periods.back().until) {
    if (length == PeriodLength::kAll) {
      periods.push_back({"all", from, until});
    } else {
      periods.push_back({to_string(from).substr(0, length == PeriodLength::kDay ? 10 : 7), from,
                         std::min(until, end_of_period(from, length))});
    }
  }
  for (const proto::Outage& outage : record.outages()) {
    const Utc start = utc_of(outage.start());
    const Utc end = utc_of(outage.end());
    for (auto period = std::ranges::upper_bound(periods, start, {}, &Period::until);
         period != periods.end() && period->from < end; ++period) {
      const Ticks share = std::min(end, period->until) - std::max(start, period->from);
      period->totals.add(std::min(share, lost_in(outage)),
                         start >= period->from ? outage.interruptions() : 0, outage.planned());
    }
  }
  return periods;
}

}  // namespace sfn::fleet
