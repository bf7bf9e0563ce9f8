#include "tests/network/simulator/record_check.h"

#include "firmware/core/time/calendar.h"

namespace sfn::test {
namespace {

// Less than half of the shortest frame.
constexpr Ticks kRecordTolerance = 2ms;
constexpr Ticks kRecordSettlesIn = 3s;

struct OffAir {
  Utc from;
  Utc until;
  bool may_start_early = false;
};

std::vector<OffAir> times_off_air(const proto::OutageRecord& record) {
  std::vector<OffAir> times;
  for (const proto::Outage& outage : record.outages()) {
    if (outage.interruptions() > 0 || times.empty())
      times.push_back({client::utc_of(outage.start()), {}, outage.start_is_estimate()});
    times.back().until = outage.ongoing() ? Utc::max() : client::utc_of(outage.end());
  }
  return times;
}

/// A return to the air is not counted if its frames were still in the modulator's buffer at a
/// crash.
std::vector<OffAir> gaps_between(std::vector<std::pair<Utc, Utc>> runs, std::span<const Utc> kills,
                                 const std::vector<OffAir>& recorded) {
  std::erase_if(runs, [&](const auto& run) {
    return std::ranges::any_of(
               kills,
               [&](Utc kill) { return kill < run.first + 200ms && run.second < kill + 2s; }) &&
           std::ranges::any_of(recorded, [&](const OffAir& one) {
             return one.from < run.first && run.second < one.until;
           });
  });
  std::vector<OffAir> gaps;
  for (auto run = runs.begin(); run != runs.end(); ++run)
    gaps.push_back({run->second, run + 1 == runs.end() ? Utc::max() : run[1].first});
  return gaps;
}

bool is_same_time(Utc one, Utc other) {
  return std::max(one, other) - kRecordTolerance < std::min(one, other);
}

}  // namespace

proto::OutageRecord outages_of(const SimulatedSite& site) {
  return site.ask("get_outages {}").outage_record();
}

void RecordCheck::take(std::span<const board::Emission> emissions) {
  for (const board::Emission& frame : emissions) {
    if (frame.result != board::Result::kRadiated) continue;
    if (radiated_.empty() || !is_same_time(frame.time, radiated_.back().second))
      radiated_.emplace_back(frame.time, frame.time);
    radiated_.back().second = frame.time + frame.duration;
  }
}

std::string RecordCheck::describe(const proto::OutageRecord& record) const {
  std::ostringstream text;
  for (const auto& [from, until] : radiated_)
    text << "\n  radiated " << sfn::to_string(from) << " to " << sfn::to_string(until);
  for (const proto::Outage& one : record.outages()) {
    text << "\n  outage   " << sfn::to_string(client::utc_of(one.start())) << " to "
         << sfn::to_string(client::utc_of(one.end())) << ": " << one.cause();
  }
  return text.str();
}

testing::AssertionResult RecordCheck::agrees(const SimulatedSite& site, Utc now) const {
  const Utc settled = now - kRecordSettlesIn;
  const proto::OutageRecord record = outages_of(site);
  const auto fail = [&](const char* what, Utc time) {
    auto failure = testing::AssertionFailure()
                   << site.name() << "'s record " << what << " at " << sfn::to_string(time);
    return failure << describe(record);
  };
  if (radiated_.empty() || radiated_.front().first > settled) return testing::AssertionSuccess();
  if (!is_same_time(client::utc_of(record.since()), radiated_.front().first))
    return fail("does not begin with the first frame", radiated_.front().first);
  const std::vector<OffAir> real = gaps_between(radiated_, site.kills(), times_off_air(record));

  auto own = real.begin();
  for (const OffAir& recorded : times_off_air(record)) {
    if (std::max(recorded.from, own == real.end() ? Utc{} : own->from) > settled) break;
    if (own == real.end() || recorded.from > own->from + kRecordTolerance)
      return fail("lacks the outage", own == real.end() ? recorded.from : own->from);
    if (!recorded.may_start_early && !is_same_time(recorded.from, own->from))
      return fail("has an outage that did not begin", recorded.from);
    // What has happened in the last moments before a crash is part of its outage.
    while (recorded.may_start_early && own + 1 != real.end() &&
           own->until + kRecordTolerance < recorded.until)
      ++own;
    if (own->from - recorded.from > 1min)
      return fail("is over a minute early for the outage", own->from);
    if (std::min(recorded.until, own->until) > settled) return testing::AssertionSuccess();
    if (!is_same_time(recorded.until, own->until))
      return fail("has the wrong end for the outage", own->from);
    ++own;
  }
  if (own != real.end() && own->from < settled - 1s) return fail("lacks the outage", own->from);
  return testing::AssertionSuccess();
}

}  // namespace sfn::test
