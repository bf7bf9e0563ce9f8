#pragma once

#include "tests/network/stories.h"

namespace sfn::test {

/// Two multiplexes in two regions, of the three services of a made-up feed.
inline const std::string kSmallLineup = R"(original_network_id: 0x20fa
feed { name: "east" reference_pid: 0x1ff0 }
activation { lead_s: 2 }
mode { name: "usual" dvbt { mode { bandwidth_khz: 8000 fft: FFT_8K modulation: QPSK code_rate: RATE_1_2 guard_interval: GUARD_1_4 } } }
multiplex { name: "a" transport_stream_id: 1 mode: "usual" }
multiplex { name: "b" transport_stream_id: 2 mode: "usual" }
service { name: "One" id: 101 channel: 1 multiplex: "a" }
service { name: "Two" id: 102 channel: 2 multiplex: "a" }
service { name: "Three" id: 103 channel: 3 multiplex: "b" }
region { name: "north" site: "near" site: "far"
  multiplex { name: "a" uhf_channel: 21 }
  multiplex { name: "b" uhf_channel: 24 } }
region { name: "south" site: "low"
  multiplex { name: "a" uhf_channel: 22 }
  multiplex { name: "b" uhf_channel: 25 } }
)";

inline std::string with_two_moved(const std::string& lineup = kSmallLineup) {
  return replaced(lineup, R"(channel: 2 multiplex: "a")", R"(channel: 2 multiplex: "b")");
}

}  // namespace sfn::test
