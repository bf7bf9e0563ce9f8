#pragma once

#include "firmware/core/engine/events.h"
#include "firmware/core/engine/relay_status.h"

// What a relay reports, in words.
namespace sfn::config {

/// What the relayed feed has or lacks, such as "has no T2-MI frames on PID 0x0040".
std::string explain_obstacle(const engine::Waiting& waiting, const engine::Plan& plan);

/// Such as "absolute timestamps". Empty before the first frame.
std::string_view explain(engine::SecondsFrom source);

}  // namespace sfn::config
