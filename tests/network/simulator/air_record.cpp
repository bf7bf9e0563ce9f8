#include "tests/network/simulator/air_record.h"

#include <fmt/core.h>

#include "firmware/core/time/calendar.h"

namespace sfn::test {
namespace {

// From a frame's first slot to the modulator's report of it.
constexpr Ticks kUnderWay = 2s;

}  // namespace

void AirRecord::excuse(const SimulatedSite& site, Utc now, Utc until) {
  Conduct& own = sites_[&site];
  if (now > own.excused_until + kUnderWay) own.excused_from = now - kUnderWay;
  own.excused_until = std::max(own.excused_until, until);
}

void AirRecord::collect(SimulatedSite& site, Utc now) {
  Conduct& own = sites_[&site];
  const auto silent_until = [&](Utc time) {
    EXPECT_TRUE(time <= own.excused_until &&
                (own.radiated_until >= own.excused_from || own.radiated_until == Utc{}))
        << site.name() << " is silent from " << to_string(own.radiated_until) << " to "
        << to_string(time);
  };
  for (const auto& frame : site.take_emissions()) {
    if (frame.result != board::Result::kRadiated) continue;
    if (frame.time > own.radiated_until + kSameInstant) {
      ++totals_.silences;
      silent_until(frame.time);
    }
    own.radiated_until = frame.time + frame.duration;
    totals_.on_air += frame.duration;
    if (frame.time < own.exempt_until) continue;
    frames_[{frame.time, own.radiated_until}].emplace_back(frame.fingerprint, &site);
  }
  if (own.radiated_until < now - kUnderWay) silent_until(now - kUnderWay);

  std::erase_if(own.unproven, [&](const auto& one) { return one.second < now - 1min; });
  if (now <= own.excused_until) learn_unproven(site, now);
}

void AirRecord::learn_unproven(const SimulatedSite& site, Utc now) {
  if (!site.running()) return;
  const auto response = site.ask("get_frames {}");
  for (const auto& frame : response.status().frames()) {
    if (frame.unproven_slots() > 0) sites_[&site].unproven[frame.fingerprint()] = now;
  }
}

void AirRecord::judge(Utc now) {
  while (!frames_.empty() && frames_.begin()->first.first < now - kUnderWay) {
    const auto frame = frames_.extract(frames_.begin());
    const auto [from, until] = frame.key();
    const auto& all = frame.mapped();
    EXPECT_TRUE(from + kSameInstant >= judged_until_)
        << "a site is off the grid at " << to_string(from);
    judged_until_ = until;
    if (std::ranges::count(all, all.front().first, &Radiated::first) != std::ssize(all)) {
      for (const Radiated& one : all) learn_unproven(*one.second, now);
    }
    const Radiated* proven = nullptr;
    for (const Radiated& one : all) {
      if (sites_[one.second].unproven.contains(fmt::format("{:016x}", one.first))) continue;
      if (proven == nullptr) proven = &one;
      EXPECT_TRUE(one.first == proven->first)
          << one.second->name() << " and " << proven->second->name() << " differ unreported at "
          << to_string(from);
    }
    totals_.frames += std::ssize(all);
    if (proven != nullptr)
      totals_.differing +=
          std::ssize(all) - std::ranges::count(all, proven->first, &Radiated::first);
  }
}

}  // namespace sfn::test
