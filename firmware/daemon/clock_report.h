#pragma once

#include "firmware/daemon/alarms.h"
#include "firmware/daemon/clock_watch.h"

// What operators are told of the clock.
namespace sfn::daemon {

proto::Status::Clock describe_clock(const ClockWatch::View& view, const ClockSettings& settings,
                                    Uptime now);
void find_clock_faults(const ClockWatch::View& view, const ClockSettings& settings,
                       Conditions& conditions);

}  // namespace sfn::daemon
