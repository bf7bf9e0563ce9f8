#pragma once

#include "firmware/config/document.h"
#include "firmware/config/plan_file.h"

// The parts of a plan that describe the radio signal and the network.
namespace sfn::config {

inline constexpr Range kSixteenBits{0, 0xFFFF};
inline constexpr Range kServiceIds{1, 0xFFFF};
inline constexpr Range kFreePids{0x0020, 0x1FFE};

/// Sets the system, the lanes, the frequency and the transmitters. Needs the feeds.
void read_system(const Node& root, PlanFile& file);

/// Sets the NIT and the other streams. `services` are the nodes of plan.services.
void read_network(const Node& root, std::span<const Node> services, PlanFile& file);

/// Adds a lane for each PLP.
engine::Dvbt2Plan read_dvbt2(const Node& node, ts::StreamId stream, const Document& document,
                             PlanFile& file);
/// As much of a mode as the NIT has.
dvbt2::Mode read_dvbt2_signal(const Node& node);
dvbt::Mode read_dvbt_mode(const Node& node);
Epoch read_epoch(const Node& root);
Hertz read_frequency(const Node& node);
/// A name in a DVB character table, of at most `room` bytes.
ts::Bytes read_name(const Node& node, const char* field, std::size_t room);

}  // namespace sfn::config
