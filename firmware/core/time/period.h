#pragma once

#include <numeric>

#include "firmware/core/time/ticks.h"

namespace sfn {

/// A duration as an exact fraction of ticks, so that no multiple of it drifts.
class Period {
 public:
  constexpr Period() = default;
  constexpr Period(std::int64_t ticks, std::int64_t divisor)
      : numerator_(ticks / std::gcd(ticks, divisor)),
        denominator_(divisor / std::gcd(ticks, divisor)) {}

  constexpr std::int64_t numerator() const { return numerator_; }
  constexpr std::int64_t denominator() const { return denominator_; }

  constexpr Period operator*(std::int64_t factor) const {
    return {numerator_ * factor, denominator_};
  }
  constexpr Period operator/(std::int64_t parts) const {
    return {numerator_, denominator_ * parts};
  }
  constexpr bool operator==(const Period&) const = default;

  /// `count` periods, rounded down.
  constexpr Ticks times(std::int64_t count) const {
    return Ticks{
        static_cast<std::int64_t>(floor_div<Wide>(Wide{count} * numerator_, denominator_))};
  }
  constexpr Ticks floor() const { return times(1); }

  /// How many whole periods fit in `span`.
  constexpr std::int64_t count_in(Ticks span) const {
    return static_cast<std::int64_t>(
        floor_div<Wide>(Wide{span.count()} * denominator_, numerator_));
  }

 private:
  std::int64_t numerator_ = 1;
  std::int64_t denominator_ = 1;
};

/// Whole bits per second. For settings and display only: a grid runs on a Period.
struct BitRate {
  std::int64_t per_second = 0;

  /// The rate of `bits` in each `period`, to the nearest bit per second.
  static constexpr BitRate of(std::int64_t bits, Period period) {
    const Wide twice = Wide{bits} * 2 * kSecond.count() * period.denominator() / period.numerator();
    return {static_cast<std::int64_t>((twice + 1) / 2)};
  }
  constexpr Period time_for(std::int64_t bits) const {
    return {bits * kSecond.count(), per_second};
  }
  constexpr auto operator<=>(const BitRate&) const = default;
};

/// A radio frequency or an offset from one.
struct Hertz {
  std::int64_t count = 0;
  constexpr auto operator<=>(const Hertz&) const = default;
};

}  // namespace sfn
