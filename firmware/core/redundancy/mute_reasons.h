#pragma once

#include <array>
#include <cstdint>
#include <optional>

namespace sfn::redundancy {

/// Why a site holds back the frames that its engine makes.
enum class MuteReason : std::uint8_t {
  kOperator,
  kOrder,   ///< From the head-end.
  kClock,   ///< It is lost.
  kDate,    ///< The feed's time is not the clock's.
  kTiming,  ///< The feed's delay is not yet known.
  kDamage,
  kPlan,  ///< The engine does not run the plan that is due.
  kWitnesses,
  kListening,  ///< For the control channel, before the site goes on air.
  kHomeCarrier,
};

/// Any one reason keeps the site silent. Each has its own owner, so none can hide or clear another.
class MuteReasons {
 public:
  /// The order in which they are reported: what a person has asked for, and then each cause before
  /// its effects.
  static constexpr std::array kPrecedence{
      MuteReason::kOperator,  MuteReason::kOrder,    MuteReason::kHomeCarrier, MuteReason::kClock,
      MuteReason::kDate,      MuteReason::kTiming,   MuteReason::kDamage,      MuteReason::kPlan,
      MuteReason::kWitnesses, MuteReason::kListening};

  void set(MuteReason reason, bool holds) {
    bits_ = holds ? bits_ | bit_of(reason) : bits_ & ~bit_of(reason);
  }
  bool has(MuteReason reason) const { return (bits_ & bit_of(reason)) != 0; }
  bool empty() const { return bits_ == 0; }

  std::optional<MuteReason> first() const {
    for (const MuteReason reason : kPrecedence) {
      if (has(reason)) return reason;
    }
    return {};
  }
  /// A person wants the site silent, so that is no fault.
  bool asked_for() const { return has(MuteReason::kOperator) || has(MuteReason::kOrder); }

 private:
  static unsigned bit_of(MuteReason reason) { return 1U << static_cast<unsigned>(reason); }

  unsigned bits_ = 0;
};

}  // namespace sfn::redundancy
