#include "firmware/sfnhead/main_thread/schedule.h"

namespace sfn::head {

using channel::Time;
using channel::time_of;

namespace {

/// The timetable changes only on whole minutes of UTC.
Time next_minute(Time time, Ticks utc_behind) {
  return time_of(std::chrono::floor<std::chrono::minutes>(time - utc_behind) + 1min + utc_behind);
}

}  // namespace

const channel::Choice* Schedule::choice_at(Time time) const {
  const auto later = std::ranges::upper_bound(choices, time, {}, &channel::Choice::start);
  return later != choices.begin() && time < std::prev(later)->until ? &*std::prev(later) : nullptr;
}

channel::Tag Schedule::at(Time time) const {
  if (const auto* choice = choice_at(time)) return choice->substitution;
  const auto* slot = timetable.at(time - utc_behind);
  return slot == nullptr ? channel::Tag::kNone : channel::tag_of(slot->substitution);
}

std::optional<Time> Schedule::next_change(Time now) const {
  std::optional<Time> first;
  const auto consider = [&](Time time) {
    if (time > now && time <= now + kHorizon && time < first.value_or(channel::kEndOfTime) &&
        at(time) != at(now))
      first = time;
  };
  consider(next_minute(now, utc_behind));
  for (const auto& choice : choices) {
    consider(choice.start);
    consider(choice.until);
  }
  return first;
}

channel::Cue Schedule::cue(channel::Tag network, Time now) const {
  const auto change = next_change(now);
  return {network, at(now), at(change.value_or(now)), change.value_or(Time{})};
}

Time Schedule::earliest_start(Time now) const {
  Time start = time_of(now + kNotice);
  const auto after = [&](Time change) {
    start = std::max(start, time_of(change + channel::Cue::kLeastNotice));
  };
  if (const auto change = next_change(now); change && *change <= start) after(*change);
  if (!choices.empty() && choices.back().start <= now + kHorizon) after(choices.back().start);
  return start;
}

Time Schedule::slot_end(Time time) const {
  const auto* slot = timetable.at(time - utc_behind);
  while (slot != nullptr && timetable.at(time - utc_behind) == slot)
    time = next_minute(time, utc_behind);
  return time;
}

void Schedule::add(const channel::Choice& choice, Time now) {
  std::erase_if(choices, [&](const channel::Choice& one) { return one.start >= choice.start; });
  choices.push_back(choice);
  // A twin's cue of a moment ago is compared with what was on then.
  while (choices.size() > 1 && choices[1].start < now - kHorizon) choices.erase(choices.begin());
}

}  // namespace sfn::head
