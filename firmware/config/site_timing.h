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
  /// A datagram that may differ from another box's leaves this much later; see site::Pacer.
  Ticks unproven_delay = 30ms;
  bool switches_gateways = false;  ///< See relay::takeover_by().
  bool paired = false;             ///< See redundancy::number_frame().
};

}  // namespace sfn::config
