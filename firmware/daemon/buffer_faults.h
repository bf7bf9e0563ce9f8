#pragma once

#include "firmware/core/headend/input_buffer.h"
#include "firmware/daemon/alarms.h"

namespace sfn::daemon {

/// What has gone wrong, between two readings a second apart, with the multiplex that an inline
/// head-end or a gateway takes in. `hold` is its buffer_ms.
void find_buffer_faults(const headend::InputCounters& before, const headend::InputCounters& after,
                        Ticks hold, Conditions& found);

}  // namespace sfn::daemon
