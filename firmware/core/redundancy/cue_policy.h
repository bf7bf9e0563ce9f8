#pragma once

#include "firmware/core/channel/payloads.h"
#include "firmware/core/time/uptime.h"

// Which of two head-ends gives the cues for substitutions. Sites obey the cue that was issued last,
// so twins that differ would switch them to and fro.
namespace sfn::redundancy {

/// Whether a unit hears its own channel on its tap, and so has its twin's orders.
enum class TapState : std::uint8_t {
  kStarting,
  kLost,
  kCatchingUp,  ///< It hears, but not yet for long enough.
  kHearing,
};

struct TapAssessment {
  /// With no message of its own for this long, it does not hear.
  static constexpr Ticks kTapLostAfter = 2s;
  /// The tap's delay, and two rounds of standing orders.
  static constexpr Ticks kCatchesUpIn = 2500ms;

  /// A round of orders for thousands of muted sites takes longer.
  static constexpr Ticks kLongestCatchUp = 12s;

  TapState state = TapState::kStarting;
  Uptime since{};
};

/// `awaits_orders` says that the twin speaks, and has yet to come round to one of the networks.
TapAssessment next_tap_assessment(TapAssessment assessment, bool hears_itself, bool awaits_orders,
                                  Uptime now);

enum class CueAction : std::uint8_t {
  kWithhold,
  kBackdate,  ///< So that the cue counts only while the twin gives none.
  kSend,
};

/// What a unit knows of its twin and one network.
struct CueCase {
  channel::Unit unit{};
  TapState tap{};
  bool idle = false;  ///< It has no substitution on or coming.
  bool twin_hears = false;
  bool twin_differs = false;
};

/// For a unit that has a twin. A lone one always sends.
CueAction cue_action(const CueCase& here);

/// Whether the twin keeps giving another cue. One that was only slow to hear of an order does not.
class CueConflict {
 public:
  static constexpr Ticks kLastsAtLeast = 1500ms;
  static constexpr Ticks kForgottenAfter = 1s;

  void note(bool differs, Uptime now);
  bool stands(Uptime now) const {
    return now - until_ < kForgottenAfter && until_ - since_ >= kLastsAtLeast;
  }

 private:
  Uptime since_ = kBeforeBoot;
  Uptime until_ = kBeforeBoot;
};

}  // namespace sfn::redundancy
