#pragma once

#include "drivers/file/recording.h"
#include "firmware/core/dvbt2/demux.h"

namespace sfn::analysis {

/// Finds the recording's T2-MI, and in it the PLP `wanted`, or else its only PLP. Throws with the
/// cause if there is none. Leaves the recording to be rewound.
dvbt2::PlpAddress find_plp(file::Recording& recording, std::optional<dvbt2::PlpId> wanted);

/// Takes the transport stream of one PLP out of a stream that has T2-MI.
class PlpExtractor {
 public:
  explicit PlpExtractor(dvbt2::PlpAddress address) : address_(address) {}

  /// The PLP's packets that `packet` completes. Valid until the next call.
  ts::Packets extract(const ts::Packet& packet);
  /// The places at which some of the PLP's packets may be missing.
  std::int64_t gaps() const { return gaps_; }

 private:
  dvbt2::PlpAddress address_;
  dvbt2::T2miDemux demux_;
  std::vector<ts::Packet> extracted_;
  std::int64_t gaps_ = 0;
};

}  // namespace sfn::analysis
