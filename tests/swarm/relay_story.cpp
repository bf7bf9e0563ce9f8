#include "tests/swarm/relay_story.h"

#include <fmt/format.h>

#include <random>

namespace sfn::test::swarm {
namespace {

constexpr std::array kRelayFaultNames{"lost datagrams",
                                      "error flags",
                                      "fade",
                                      "input is a second late",
                                      "wrong bytes on a spare",
                                      "regional feed fades",
                                      "site crashes",
                                      "site reboots",
                                      "site stalls",
                                      "gateway outage"};
static_assert(kRelayFaultNames.size() == static_cast<std::size_t>(RelayFault::kGatewayOutage) + 1);

constexpr std::array kRelayStreamNames{"DVB-T", "T2-MI with relative timestamps",
                                       "T2-MI with absolute timestamps",
                                       "T2-MI with a replaced PLP"};

}  // namespace

std::string name_of(RelayFault fault) {
  return kRelayFaultNames.at(static_cast<std::size_t>(fault));
}

std::string name_of(RelayStory::Stream stream) {
  return kRelayStreamNames.at(static_cast<std::size_t>(stream));
}

RelayStory draw_relay_story(std::uint64_t seed) {
  std::mt19937_64 random{seed};
  const auto below = [&](auto limit) {
    return static_cast<int>(random() % static_cast<unsigned>(limit));
  };
  RelayStory story{.stream = static_cast<RelayStory::Stream>(below(kRelayStreamNames.size())),
                   .repacked = below(2) == 0,
                   .spare_is_udp = below(2) == 0,
                   .main_delay = (50 + below(300)) * 1ms,
                   .spare_delay = (50 + below(300)) * 1ms,
                   .jitter = below(2) * below(8) * 1ms,
                   .incidents = {}};
  story.repacked &= story.stream != RelayStory::Stream::kDvbt;
  for (int left = 3 + below(6); left > 0; --left) {
    const Ticks length = (1 + below(below(2) == 0 ? 200 : 3000)) * 1ms;
    const Ticks at =
        RelayStory::kFaultsFrom +
        below((RelayStory::kFaultsUntil - RelayStory::kFaultsFrom - length) / 1ms) * 1ms;
    story.incidents.push_back({static_cast<RelayFault>(below(kRelayFaultNames.size())), at, length,
                               static_cast<std::size_t>(below(RelayStory::kSites)), below(2) == 0,
                               below(300)});
  }
  std::ranges::stable_sort(story.incidents, {}, &RelayIncident::at);
  return story;
}

std::string to_string(const RelayStory& story) {
  std::string text =
      fmt::format("relays of {}{}; main input {}, spare {} by {}, jitter {}\n",
                  name_of(story.stream), story.repacked ? ", repacked" : "",
                  sfn::to_string(story.main_delay), sfn::to_string(story.spare_delay),
                  story.spare_is_udp ? "UDP" : "RTP", sfn::to_string(story.jitter));
  for (const auto& [fault, at, length, site, on_spare, dice] : story.incidents) {
    text +=
        fmt::format("  {}: {} for {}, site {}{} (dice {})\n", sfn::to_string(at), name_of(fault),
                    sfn::to_string(length), site, on_spare ? ", spare" : "", dice);
  }
  return text;
}

}  // namespace sfn::test::swarm
