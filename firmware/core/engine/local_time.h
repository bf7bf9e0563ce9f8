#pragma once

#include "firmware/core/engine/plan.h"

namespace sfn::engine {

/// With so many regions, a TDT and a TOT still fit one packet.
inline constexpr std::size_t kMostLocalTimes = 12;

/// What goes out for a packet of the feed's time tables, where the plan gives the local time: its
/// TDT with our TOT for the same second, or stuffing if it has no whole TDT. One packet stands for
/// one, so nothing is remembered, and the feed's counter runs on.
ts::Packet with_local_time(const ts::Packet& packet, const Plan& plan);

}  // namespace sfn::engine
