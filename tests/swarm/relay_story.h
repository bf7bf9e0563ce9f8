#pragma once

#include "tests/swarm/play.h"

// A seed's third story: sites relay a gateway's stream, and may replace a PLP in it.
namespace sfn::test::swarm {

enum class RelayFault : std::uint8_t {
  // Of one input of one site.
  kLostDatagrams,
  kErrorFlags,
  kFade,
  kSecondLate,
  kWrongBytesOnSpare,
  // Of one site.
  kRegionalFade,
  kCrash,
  kReboot,
  kStall,
  // Of all sites.
  kGatewayOutage,
};

struct RelayIncident {
  RelayFault fault{};
  Ticks at{};
  Ticks length{};
  std::size_t site = 0;
  bool on_spare = false;  ///< If the site has one.
  int dice = 0;
};

struct RelayStory {
  enum class Stream : std::uint8_t { kDvbt, kRelativeT2mi, kAbsoluteT2mi, kRegionalT2mi };
  static constexpr std::size_t kSites = 3;
  static constexpr Ticks kFaultsFrom = 7s;
  static constexpr Ticks kFaultsUntil = 22s;

  Stream stream{};
  bool repacked = false;  ///< The T2-MI is packed as another maker's gateway does it.
  bool spare_is_udp = false;
  Ticks main_delay{};
  Ticks spare_delay{};
  Ticks jitter{};
  std::vector<RelayIncident> incidents;

  static int boxes() { return kSites + 2; }
};

RelayStory draw_relay_story(std::uint64_t seed);
std::string to_string(const RelayStory& story);
std::string name_of(RelayFault fault);
std::string name_of(RelayStory::Stream stream);

/// A failed check is a failure of the running test.
Counts play(const RelayStory& story);

}  // namespace sfn::test::swarm
