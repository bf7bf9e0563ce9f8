#pragma once

#include "firmware/config/settings.h"
#include "firmware/core/headend/carrier.h"

namespace sfn::head {

/// Its inputs are named "input" and "tap".
struct Settings : site::BoxSettings {
  headend::CarrierSettings carrier{};
  std::optional<site::InputIndex> input{};
  std::optional<site::InputIndex> tap{};
  std::optional<site::OutputSettings> beacon_output{};  ///< For twins beside a multiplexer.
  // For the estimate of how long the network lasts without a clock.
  Ticks site_margin = 100ms;
  int free_run_ppm = 10;
};

/// Throws std::invalid_argument with a line for each problem.
Settings parse_settings(const std::string& name, std::string_view bytes);

}  // namespace sfn::head
