#pragma once

#include <list>

#include "firmware/core/channel/payloads.h"

// A plan's text travels compressed (RFC 1950), in parts that each stand alone.
namespace sfn::channel {

inline constexpr std::size_t kPartHeadSize = 22;
/// A part then fills six packets.
inline constexpr std::size_t kPartSize = 6 * ts::kPayloadSize - 1 - kEnvelopeSize - kPartHeadSize;
/// A plan of a thousand transmitters takes about ten.
inline constexpr std::size_t kMostParts = 256;
inline constexpr std::size_t kLongestPlanText = std::size_t{1} << 20U;

/// There may be more than kMostParts, which no collector takes.
std::vector<PlanPart> cut_plan(Tag network, PlanId plan, std::string_view text);

/// Puts one network's plans together, from parts that come in any order and from either twin.
class PlanCollector {
 public:
  /// Two plans from each twin, and the two that they replace. The least recently heard makes room.
  static constexpr std::size_t kMostHeld = 6;

  void take(const PlanPart& part);
  /// Null until all of it has come.
  const std::string* text_of(PlanId plan) const;

 private:
  struct Gathering {
    PlanId plan{};
    std::uint32_t crc = 0;
    std::vector<ts::Bytes> parts{};
    std::optional<std::string> text{};
  };

  std::list<Gathering> held_;  // The latest first.
};

}  // namespace sfn::channel
