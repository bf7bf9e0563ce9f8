#pragma once

#include "firmware/sfnhead/main_thread/witness.h"

namespace sfn::head {

/// Runs a network's newest plan on a recording of the taps, before any site gets it: by itself,
/// with each of its substitutions, and as it takes over from the current one. Throws
/// std::invalid_argument if the engine fails on it.
void rehearse(const PlanSet& plans, const std::deque<TapChunk>& recording, const Settings& settings,
              const biss::KeyRing& keys, Utc date);

}  // namespace sfn::head
