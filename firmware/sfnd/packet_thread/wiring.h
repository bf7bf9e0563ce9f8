#pragma once

#include "firmware/config/settings.h"

namespace sfn::site {

/// The site's ports, inputs and modulator, opened. Members go in reverse, so users go first.
struct Wiring {
  std::shared_ptr<void> runtime;  ///< Keeps DPDK alive under its ports.
  std::vector<std::unique_ptr<net::Port>> ports;
  PerInput<std::unique_ptr<feed::Source>> inputs;
  std::unique_ptr<modulator::Modulator> modulator;
};

using InputSink = std::function<void(InputIndex input, const ts::Batch&)>;
using Connect = std::function<Wiring(const InputSink&)>;

}  // namespace sfn::site
