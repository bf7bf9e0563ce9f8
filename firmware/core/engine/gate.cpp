#include "firmware/core/engine/gate.h"

#include <xxhash.h>
#if defined(__x86_64__) && __has_include(<xxh_x86dispatch.h>)
#include <xxh_x86dispatch.h>  // The same hash, with the widest vectors that the processor has.
#endif

namespace sfn::engine {

void Gate::begin(const FrameHead& head, bool proven, ts::Packets before) {
  head_ = head;
  in_frame_ = true;
  const bool allowed = active_ && head.start >= bounds_.first && head.start < bounds_.second;
  on_air_ &= allowed;
  if (!on_air_ && allowed && proven && head.entry_point) {
    on_air_ = true;
    debt_ = {};
    first_on_air_ = std::min(first_on_air_.value_or(kNever), head.start);
    output_.notify(OnAir{head.start});
  }
  if (on_air_) output_.begin_frame(head, before);
}

void Gate::pass(ts::Packets packets, Ticks duration, Ticks unproven, bool marked) {
  debt_ = std::max(debt_ - (duration - unproven), Ticks{}) + unproven;
  if (debt_ > tolerance_) mute(MuteCause::kUnproven);
  if (on_air_) output_.send(packets, !marked && !feed_absent_);
}

void Gate::end(FrameReport report, ts::Packets packets, Marks marks) {
  in_frame_ = false;
  report.head = head_;
  report.feed_absent = feed_absent_;
  feed_absent_ = false;
  if (!on_air_) return;
  if (output_.wants_fingerprints())
    report.fingerprint = Fingerprint{XXH3_64bits(packets.data(), packets.size_bytes())};
  output_.end_frame(report, packets, marks);
}

void Gate::mute(MuteCause cause) {
  if (on_air_) output_.notify(Muted{cause});
  on_air_ = false;
}

void Gate::set_active(bool active) {
  if (in_frame_) mute(MuteCause::kGridMoved);
  on_air_ = false;
  active_ = active;
}

void Gate::retract(Instant from, Instant to, BitRate rate) {
  if (!first_on_air_) return;
  from = std::max(from, *first_on_air_);
  if (from >= to) return;
  output_.notify(Retracted{from, to, rate.time_for(ts::kPacketBits).count_in(to - from)});
}

}  // namespace sfn::engine
