#pragma once

#include <cstdint>

// The two boxes of a pair must not reboot together, even if both are told to at the same instant.
// A box that wants to reboot first shows a *claim* in its status, and then reads its partner's
// status. Of two boxes that do this, at least one sees the other's claim.
namespace sfn::redundancy {

enum class RebootTurn : std::uint8_t {
  kIdle,
  kWaiting,   ///< A reboot is due, and the partner cannot spare this box.
  kClaiming,  ///< It waits for an answer of the partner that is newer than the claim.
  kGoing,
};

struct RebootEvidence {
  bool due = false;
  bool radiates = true;  ///< At least one multiplex is on air from this box, or was lately.
  /// The partner answers, has each of those multiplexes on air, and runs firmware that has passed
  /// its trial.
  bool partner_covers = false;
  RebootTurn partner = RebootTurn::kIdle;
  bool goes_first = false;         ///< If both claim. It is true for exactly one of the two.
  bool asked_since_claim = false;  ///< All of the above is from a question after the claim.
  bool unstoppable = false;        ///< The reboot is forced, or ends a failed trial.
};

constexpr RebootTurn next_turn(RebootTurn turn, const RebootEvidence& now) {
  using enum RebootTurn;
  if (now.unstoppable) return kGoing;
  if (!now.due) return kIdle;
  if (turn == kGoing || !now.radiates) return kGoing;
  if (!now.partner_covers || now.partner == kGoing) return kWaiting;
  if (now.partner == kClaiming) return now.goes_first ? kClaiming : kWaiting;
  return turn == kClaiming && now.asked_since_claim ? kGoing : kClaiming;
}

}  // namespace sfn::redundancy
