#include "firmware/core/ts/table.h"

namespace sfn::ts {

TableCollector::Outcome TableCollector::take(Pid pid, const Section& section, Instant began,
                                             Instant forgotten) {
  const SectionHeader header = section.header();
  if (filter_.match(pid, section.bytes()) == SectionFilter::Match::kForeign ||
      header.number > header.last_number || section.body().size() > kLongestTableBody) {
    return Outcome::kNothing;
  }
  while (parts_.size() <= header.last_number) parts_.push_back({.filter = filter_});

  Part& part = parts_[header.number];
  part.began = began;
  if (part.filter.match(pid, section.bytes()) == SectionFilter::Match::kPassed) {
    part.filter.hold_back_version(section);
    part.header = header;
    part.body.assign(section.body().begin(), section.body().end());
    parts_changed_ = true;
  }

  const auto parts = std::span{parts_}.first(header.last_number + 1);
  if (!stranded_ && std::ranges::count(parts, kLongAgo, &Part::began) > 0) stranded_ = began;
  Instant oldest = began;
  for (const Part& other : parts) {
    if (other.began <= forgotten || other.header.version != header.version ||
        other.header.extension != header.extension ||
        other.header.last_number != header.last_number) {
      return Outcome::kNothing;
    }
    oldest = std::min(oldest, other.began);
  }
  confirmed_ = oldest;
  stranded_.reset();
  if (table_ && !parts_changed_) return Outcome::kRepeated;

  parts_changed_ = false;
  Table whole{.extension = header.extension, .version = header.version, .bodies = {}};
  for (const Part& other : parts) whole.bodies.push_back(other.body);
  if (table_ == whole) return Outcome::kRepeated;
  table_ = std::move(whole);
  return Outcome::kChanged;
}

}  // namespace sfn::ts
