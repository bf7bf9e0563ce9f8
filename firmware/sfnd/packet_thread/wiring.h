#pragma once

#include "firmware/daemon/links.h"

namespace sfn::site {

/// The site's ports, inputs and modulator, opened. Members go in reverse, so users go first.
struct Wiring {
  daemon::Ports ports;
  PerInput<std::unique_ptr<feed::Source>> inputs;
  std::unique_ptr<modulator::Modulator> modulator;
};

using InputSink = std::function<void(InputIndex input, const ts::Batch&)>;
using Connect = std::function<Wiring(const InputSink&)>;

}  // namespace sfn::site
