#include "firmware/core/engine/mip_chain.h"

namespace sfn::engine {
namespace {

constexpr int kMostMissingMips = 2;
constexpr Ticks kMipPatience = 100ms;
// Far above the rounding of an STS, and below the shortest slot, so slots stay in order.
constexpr Ticks kStsTolerance = 10us;
// At 6 MHz the rounding of the STS repeats every three mega-frames.
constexpr std::size_t kLongestRoundingCycle = 3;

bool coincide(Instant one, Instant other) { return std::chrono::abs(one - other) <= kStsTolerance; }

dvbt::Mode mode_of(const dvbt::Mip& mip) { return dvbt::decode(mip.tps).value_or(dvbt::Mode{}); }

/// When the next mega-frame starts, going by the MIP's place in the feed.
Instant by_pointer(const dvbt::Mip& mip, Instant arrival, const dvbt::Mode& mode) {
  return arrival + mode.slot().times(mip.pointer + 1);
}

ts::Hectonanos later_sts(ts::Hectonanos sts, const dvbt::Mode& mode, std::int64_t frames) {
  const ts::Hectonanos step{(mode.duration() * 10 / 27).times(frames).count()};
  return (sts + step) % 1s;
}

}  // namespace

MipChain::Result MipChain::begin(const dvbt::Mip& mip, Instant arrival) {
  const dvbt::Mode mode = mode_of(last_.value_or(mip));
  const Instant estimate = by_pointer(mip, arrival, mode);
  const Instant start = mip.next_start(estimate);
  feed_lag_ = std::max(estimate - start, Ticks{});
  Result result;
  if (last_ && coincide(start, last_start_ + mode.duration().floor())) {
    recent_sts_ = {last_->sts};
    result.boundaries.push_back(advance(mip, start));
  } else {
    last_ = mip;
    last_start_ = start;
  }
  return result;
}

Boundary MipChain::advance(const dvbt::Mip& mip, Instant start) {
  const dvbt::Mode mode = mode_of(last_.value_or(mip));
  if (frame_ && frame_->mode.duration() != mode.duration()) recent_sts_.clear();
  if (recent_sts_.size() == kLongestRoundingCycle) recent_sts_.erase(recent_sts_.begin());
  recent_sts_.push_back(mip.sts);
  frame_ = {start, mode};
  last_ = mip;
  last_start_ = start;
  return {.mip = mip, .start = start, .mode = mode};
}

std::optional<ts::Hectonanos> MipChain::exact_next_sts() const {
  if (!frame_) return {};
  const std::int64_t cycle = (frame_->mode.duration() * 10 / 27).denominator();
  if (std::ssize(recent_sts_) < cycle) return {};
  return later_sts(*(recent_sts_.end() - cycle), frame_->mode, cycle);
}

Boundary MipChain::extrapolate() {
  const Frame frame = frame_.value_or(Frame{});
  const auto exact = exact_next_sts();
  dvbt::Mip mip = last_.value_or(dvbt::Mip{});
  mip.counter = (mip.counter + 1) % 16;
  mip.sts = exact.value_or(later_sts(mip.sts, frame.mode, 1));
  Boundary boundary = advance(mip, mip.next_start(frame.start + frame.mode.duration().floor()));
  if (missing_++ == 0) missing_since_ = boundary.start;
  steady_ &= exact.has_value();
  boundary.received = false;
  boundary.exact = steady_;
  return boundary;
}

MipChain::Result MipChain::take(const dvbt::Mip& mip, Instant arrival) {
  if (!frame_ || !last_) return begin(mip, arrival);
  const Ticks length = frame_->mode.duration().floor();
  const Instant estimate = by_pointer(mip, arrival, frame_->mode);
  const Instant start = mip.next_start(estimate);
  // A repeat, or one that came after we had given it up.
  if (coincide(start, frame_->start)) return {};

  const Period following = mode_of(*last_).duration();
  int skipped = 0;
  while (missing_ + skipped <= kMostMissingMips &&
         !coincide(start, frame_->start + length + following.times(skipped))) {
    ++skipped;
  }
  if (missing_ + skipped > kMostMissingMips) return take_misfit(mip, arrival);
  doubted_.reset();
  // After a missing MIP there is no telling which of the two brought a new mode.
  if (missing_ + skipped > 0 && mode_of(mip) != mode_of(*last_)) {
    const auto wrong_since = missing_ > 0 ? std::optional{missing_since_} : std::nullopt;
    *this = {};
    begin(mip, arrival);
    return {.broken = true, .wrong_since = wrong_since};
  }

  Result result;
  for (; skipped > 0; --skipped) result.boundaries.push_back(extrapolate());
  if (const auto expected = exact_next_sts()) {
    if (steady_ && missing_ > 0 && *expected != mip.sts) result.wrong_since = missing_since_;
    steady_ = *expected == mip.sts;
  }
  missing_ = 0;
  feed_lag_ = std::max(estimate - start, Ticks{});
  result.boundaries.push_back(advance(mip, start));
  return result;
}

/// One MIP is no evidence that the grid has moved. Two in a row end it, and may start the next.
MipChain::Result MipChain::take_misfit(const dvbt::Mip& mip, Instant arrival) {
  const auto before = std::exchange(doubted_, std::pair{mip, arrival});
  if (!before) return {.doubted = true};
  const auto wrong_since = missing_ > 0 ? std::optional{missing_since_} : std::nullopt;
  *this = {};
  begin(before->first, before->second);
  Result result = begin(mip, arrival);
  result.broken = true;
  result.wrong_since = wrong_since;
  return result;
}

Instant MipChain::deadline() const {
  return frame_ ? frame_->end + feed_lag_ + kMipPatience : kNever;
}

MipChain::Result MipChain::give_up() {
  if (missing_ < kMostMissingMips) return {.boundaries = {extrapolate()}};
  *this = {};
  return {.broken = true};
}

}  // namespace sfn::engine
