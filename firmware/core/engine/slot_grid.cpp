#include "firmware/core/engine/slot_grid.h"

namespace sfn::engine {

SlotSpan SlotSpan::from_epoch(Period slot, Slot first, std::int64_t count) {
  const Ticks start = slot.times(first);
  const Wide offset = Wide{first} * slot.numerator() - Wide{start.count()} * slot.denominator();
  return {.first = first,
          .count = count,
          .start = Instant{start},
          .offset = static_cast<std::int64_t>(offset),
          .step = slot.numerator(),
          .scale = slot.denominator()};
}

SlotSpan SlotSpan::closed_by_mip(Period slot, Slot first, std::int64_t count, Instant start) {
  return {.first = first,
          .count = count,
          .start = start,
          .step = slot.numerator(),
          .scale = slot.denominator(),
          .last_reserved = true};
}

void SlotGrid::append(const SlotSpan& slot_span) {
  slot_spans_.push_back({slot_span, slot_span.time(slot_span.usable_end() - 1)});
}

void SlotGrid::forget_before(Slot slot) {
  while (slot_spans_.size() > 1 && slot_spans_.front().slot_span.end() <= slot) {
    slot_spans_.erase(slot_spans_.begin());
  }
}

Slot SlotGrid::first_at_or_later(Instant time) const {
  const Slot known = first_at(time);
  // The next STS may round either way.
  return known < end() ? known : std::max(known, newest().first_at(time)) + 1;
}

}  // namespace sfn::engine
