#pragma once

#include <cstdint>

#include "firmware/core/time/uptime.h"

namespace sfn::relay {

/// How one copy of a relayed feed compares with the stream that the site passes on. Only a copy
/// that is kSame may fill a gap in that stream.
enum class CopyState : std::uint8_t {
  kUncompared,
  kSame,
  kDiffers,       ///< It has been kSame, but some packets have had other bytes in a better copy.
  kOtherGateway,  ///< Its packets are not those of the stream, or it is seconds late.
};

enum class CopyEvent : std::uint8_t {
  kAgrees,     ///< It has had a long run of the stream's packets.
  kDiffers,    ///< It has had other bytes than a better copy.
  kUnmatched,  ///< It has had no such run for a long time, though both it and the stream flow.
  kLeads,      ///< The stream is now taken from it.
};

struct CopyVerdict {
  /// A copy that has differed is not used for this long.
  static constexpr Ticks kBarredFor = 3s;

  CopyState state = CopyState::kUncompared;
  Uptime differed = kBeforeBoot;
};

constexpr CopyVerdict next_verdict(CopyVerdict verdict, CopyEvent event, Uptime now) {
  switch (event) {
    case CopyEvent::kAgrees:
      if (now - verdict.differed < CopyVerdict::kBarredFor) return verdict;
      return {CopyState::kSame};
    case CopyEvent::kDiffers: {
      const bool has_agreed =
          verdict.state == CopyState::kSame || verdict.state == CopyState::kDiffers;
      return {has_agreed ? CopyState::kDiffers : CopyState::kOtherGateway, now};
    }
    case CopyEvent::kUnmatched:
      if (now - verdict.differed < CopyVerdict::kBarredFor) return verdict;
      return {CopyState::kOtherGateway};
    case CopyEvent::kLeads: return {CopyState::kSame};
  }
  return verdict;
}

/// What the site does with a copy that flows, while another is in use or none is.
enum class Takeover : std::uint8_t {
  kNone,
  kCarryOn,        ///< It is the same gateway's stream, as far as the site knows.
  kChangeGateway,  ///< The site locks to it afresh.
};

struct TakeoverCase {
  CopyState state{};
  bool is_main = false;
  bool stream_flows = false;  ///< From the copies that are kSame.
  bool may_switch = false;    ///< The settings allow a spare gateway.
  Ticks flowing_for{};        ///< This copy, with no break.
};

/// Sites that are on different gateways jam each other. So all go back to the main input's gateway,
/// and a spare gateway is only for a site that has nothing else and is allowed to switch.
constexpr Takeover takeover_by(const TakeoverCase& copy) {
  // A spare may only be the faster of the two at the start.
  constexpr Ticks kMainHasHadTime = 400ms;
  // A gateway that has just returned may stop again.
  constexpr Ticks kReturnsAfter = 10s;
  const bool is_foreign = copy.state == CopyState::kOtherGateway;
  if (copy.stream_flows) {
    const bool returns =
        copy.is_main && is_foreign && (!copy.may_switch || copy.flowing_for >= kReturnsAfter);
    return returns ? Takeover::kChangeGateway : Takeover::kNone;
  }
  if (is_foreign)
    return copy.is_main || copy.may_switch ? Takeover::kChangeGateway : Takeover::kNone;
  // A link often has errors before it fails, so a copy that has differed from it may be the right
  // one.
  const bool may_lead =
      copy.is_main || copy.state != CopyState::kUncompared || copy.flowing_for >= kMainHasHadTime;
  return may_lead ? Takeover::kCarryOn : Takeover::kNone;
}

}  // namespace sfn::relay
