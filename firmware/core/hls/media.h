#pragma once

#include <map>

#include "firmware/core/hls/playlist.h"
#include "firmware/core/ts/psi.h"

namespace sfn::hls {

/// Ten seconds at 25 Mbit/s.
inline constexpr std::size_t kLargestSegment = std::size_t{32} << 20U;

/// A segment, decrypted and indexed by its PCRs.
struct Media {
  struct Timed {
    Ticks time{};  ///< From the first PCR, by interpolation.
    ts::Packet packet{};
    bool has_pcr = false;
  };

  Segment segment{};
  std::vector<Timed> packets{};  ///< Without nulls and tables.
  /// The first PAT, PMTs and SDT, by PID. A segment may have them only once.
  std::map<ts::Pid, std::vector<ts::Bytes>> tables{};
  std::vector<ts::Component> components{};  ///< Of those PMTs.
  ts::Pid pcr_pid = ts::Pid::kNull;
  ts::Pcr first_pcr{Ticks{}};
  ts::Pcr first_pts{Ticks{}};  ///< On the PCR's PID, or else on any.
};

/// Audio with no transport stream around it (RFC 8216, 3.4).
bool is_packed_audio(ts::ByteView bytes);

/// Throws std::invalid_argument if it is no MPEG-TS with a PAT, a PCR and a PTS.
Media index_media(Segment segment, ts::ByteView bytes);

}  // namespace sfn::hls
