#pragma once

#include <chrono>
#include <cstdint>

namespace sfn {

using namespace std::chrono_literals;

/// A duration in periods of the 27 MHz system clock (ISO/IEC 13818-1, 2.4.2.1).
using Ticks = std::chrono::duration<std::int64_t, std::ratio<1, 27'000'000>>;

/// Tags stream time. It has no now(): stream time comes from the feed alone.
struct StreamTime {
  using duration = Ticks;
};

/// Ticks since the plan's epoch.
using Instant = std::chrono::time_point<StreamTime, Ticks>;

/// Ticks since 1970-01-01 00:00:00 UTC, leap seconds not counted.
using Utc = std::chrono::sys_time<Ticks>;

inline constexpr Ticks kSecond = 1s;

/// Beyond any real instant, yet far enough from overflow to add durations to.
inline constexpr Instant kNever{Ticks{INT64_MAX / 2}};
inline constexpr Instant kLongAgo{Ticks{INT64_MIN / 4}};

__extension__ using Wide = __int128;

/// Division that rounds down, also before the epoch. The divisor is positive.
template <class Int>
constexpr Int floor_div(Int value, Int divisor) {
  const Int quotient = value / divisor;  // NOLINT(clang-analyzer-core.*): it misreads __int128.
  return value % divisor < 0 ? quotient - 1 : quotient;
}

template <class Int>
constexpr Int ceil_div(Int value, Int divisor) {
  return -floor_div<Int>(-value, divisor);
}

constexpr std::int64_t floor_mod(std::int64_t value, std::int64_t divisor) {
  const auto rest = value % divisor;
  return rest < 0 ? rest + divisor : rest;
}

constexpr Ticks floor_mod(Ticks value, Ticks divisor) {
  return Ticks{floor_mod(value.count(), divisor.count())};
}

/// The instant nearest to `near` that lies `phase` after a multiple of `cycle`.
constexpr Instant nearest_with_phase(Instant near, Ticks phase, Ticks cycle) {
  const Ticks ahead = floor_mod(phase - near.time_since_epoch(), cycle);
  return near + (ahead * 2 > cycle ? ahead - cycle : ahead);
}

/// The date from which stream time counts.
class Epoch {
 public:
  constexpr Epoch() = default;
  constexpr explicit Epoch(std::chrono::sys_seconds date) : date_(date) {}

  constexpr Instant instant(Utc utc) const { return Instant{utc - date_}; }
  constexpr Utc utc(Instant instant) const { return date_ + instant.time_since_epoch(); }
  constexpr std::chrono::sys_seconds date() const { return date_; }

 private:
  std::chrono::sys_seconds date_ = std::chrono::sys_days{std::chrono::year{2013} / 1 / 1};
};

}  // namespace sfn
