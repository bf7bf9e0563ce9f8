#pragma once

#include "firmware/core/time/ticks.h"

namespace sfn::config {

/// When bytes leave a site, and how late they may be.
struct SiteTiming {
  Ticks latency = 500ms;
  Ticks tolerance = 1s;
  Ticks least_margin = 20ms;
  Ticks margin_warning = 150ms;
  Ticks modulator_delay{};  ///< Each packet must leave this long before the emission.
};

}  // namespace sfn::config
