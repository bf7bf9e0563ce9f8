#pragma once

#include "drivers/file/recording.h"
#include "firmware/core/time/period.h"

namespace sfn::analysis {

/// What the start of a recording shows.
struct Probe {
  std::optional<ts::Pid> t2mi_pid;
  /// The time from one packet to the next: by PCRs, or else by MIPs or T2 frames.
  std::optional<Period> spacing;
  /// The first PID with scrambled packets, which may hide T2-MI.
  std::optional<ts::Pid> scrambled_pid{};
};

/// Calls a function for each packet of a stream, from its start, until that returns false.
using Scan = std::function<void(const std::function<bool(const ts::Packet&)>&)>;

Probe probe(const Scan& scan);
/// Leaves the recording to be rewound. T2-MI is found by its CRCs, so it needs no PMT.
Probe probe(file::Recording& recording);

}  // namespace sfn::analysis
