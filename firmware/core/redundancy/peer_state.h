#pragma once

#include <optional>

#include "firmware/core/time/uptime.h"

// A head-end's role beside its twin. Twins beside a multiplexer are one RTP flow, so a unit with a
// wrong time must not send while the other does. Nothing here needs the date to be right.
namespace sfn::redundancy {

/// What the tap shows of the twin.
enum class Twin : std::uint8_t {
  kNone,     ///< The settings have none.
  kUnknown,  ///< The tap has not had the carrier for long enough to tell.
  kAbsent,   ///< It is not heard, or it says that it does not send from a good clock.
  kSending,
  kSendingAnotherTime,  ///< It is a second or more from our own good clock.
};

enum class PeerState : std::uint8_t {
  kListening,  ///< It has just started, and sends nothing.
  kActive,     ///< It sends, from a good clock.
  kStandby,    ///< It leaves the reference to its twin.
  kIsolated,   ///< It sends without a clock, since no twin does.
};

inline bool sends_reference(PeerState state) {
  return state == PeerState::kActive || state == PeerState::kIsolated;
}

/// With a good clock, a unit that starts listens for at most this long.
inline constexpr Ticks kListensForTwin = 1500ms;
/// Without one, it waits this long for it.
inline constexpr Ticks kWaitsForClock = 10s;

/// `running_for` is the time since the head-end started. A clock that contradicts the time which
/// the unit has from its twin is not good; see ReferenceClock::is_contradicted_by().
PeerState next_peer_state(PeerState state, bool clock_good, Twin twin, Ticks running_for);

/// Follows the twin's signs of life. They count only while their times run on as uptime does,
/// whatever our own clock says: a multiplexer may repeat the last sections of an input that has
/// died.
class TwinWatch {
 public:
  /// Five beacons.
  static constexpr Ticks kLostAfter = 1s;

  /// `carrier_needs_us` is for inline twins, where a silent tap means that neither sends.
  explicit TwinWatch(bool carrier_needs_us) : carrier_needs_us_(carrier_needs_us) {}

  /// The tap has had a packet with no error flag.
  void hear_carrier(Uptime now);
  /// `reliable` says that the twin sends the reference, from a good clock.
  void hear_twin(Instant time, bool reliable, Uptime now);

  /// `own_time` is by our clock, if that is good.
  Twin judge(std::optional<Instant> own_time, Uptime now) const;
  /// The twin's time less uptime, late by the way over the satellite.
  Ticks offset() const { return believed_.offset(); }
  Uptime heard() const { return believed_.heard; }

  /// Whether this can be the delay from a twin with our time to the tap.
  static bool is_path_delay(Ticks delay) { return delay >= -50ms && delay < 950ms; }

 private:
  struct Heartbeat {
    Instant time = kLongAgo;
    Uptime heard = kBeforeBoot;
    bool reliable = false;

    Ticks offset() const { return time.time_since_epoch() - heard.time_since_epoch(); }
  };

  bool carrier_needs_us_;
  Uptime carrier_ = kBeforeBoot;
  Uptime carrier_since_;
  Heartbeat latest_;
  int in_a_row_ = 0;
  Heartbeat believed_;
  Uptime heard_reliable_ = kBeforeBoot;
};

}  // namespace sfn::redundancy
