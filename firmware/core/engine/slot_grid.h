#pragma once

#include <vector>

#include "firmware/core/time/period.h"

namespace sfn::engine {

/// A slot's number. DVB-T counts from the site's start, so only differences mean anything there.
using Slot = std::int64_t;

/// Evenly spaced slots: slot first + i leaves at start + floor((offset + i x step) / scale).
struct SlotSpan {
  Slot first = 0;
  std::int64_t count = 0;
  Instant start;
  std::int64_t offset = 0;
  std::int64_t step = 1;
  std::int64_t scale = 1;
  bool last_reserved = false;  ///< For the MIP.

  /// `count` slots of an endless grid that has slot 0 at the epoch.
  static SlotSpan from_epoch(Period slot, Slot first, std::int64_t count);
  /// A mega-frame.
  static SlotSpan closed_by_mip(Period slot, Slot first, std::int64_t count, Instant start);

  Slot end() const { return first + count; }
  Slot usable_end() const { return end() - (last_reserved ? 1 : 0); }
  Instant time(Slot slot) const { return start + Ticks{(offset + (slot - first) * step) / scale}; }

  /// The same as time(slot) < instant, without its division.
  bool leaves_before(Slot slot, Instant instant) const {
    return offset + (slot - first) * step < (instant - start).count() * scale;
  }

  /// The first slot that leaves at or after `time`, as if the span went on.
  Slot first_at(Instant time) const {
    const std::int64_t scaled = (time - start).count() * scale - offset;
    return scaled <= 0 ? first : first + (scaled + step - 1) / step;
  }
};

/// The slots of one lane, as far ahead as they are known.
class SlotGrid {
 public:
  bool empty() const { return slot_spans_.empty(); }
  const SlotSpan& newest() const { return slot_spans_.back().slot_span; }
  Slot end() const { return newest().end(); }

  void append(const SlotSpan& slot_span);
  void clear() { slot_spans_.clear(); }
  /// Forgets spans that end at or before `slot`, but never the newest.
  void forget_before(Slot slot);

  /// The first usable slot that leaves at or after `time`, or end() if that is not known yet.
  Slot first_at(Instant time) const {
    for (const auto& [slot_span, last_departure] : slot_spans_) {
      if (time <= last_departure) return slot_span.first_at(time);
    }
    return end();
  }

  /// No earlier than first_at(time) will turn out to be, if the mode stays as it is.
  Slot first_at_or_later(Instant time) const;

  /// The span that has `slot`, or the newest.
  const SlotSpan& around(Slot slot) const {
    for (const auto& entry : slot_spans_) {
      if (slot < entry.slot_span.end()) return entry.slot_span;
    }
    return newest();
  }

  /// The usable slot after this one.
  Slot after(Slot slot) const {
    const SlotSpan& slot_span = around(slot);
    return slot + 1 == slot_span.usable_end() ? slot_span.end() : slot + 1;
  }

 private:
  struct Entry {
    SlotSpan slot_span;
    Instant last_departure;
  };
  std::vector<Entry> slot_spans_;
};

}  // namespace sfn::engine
