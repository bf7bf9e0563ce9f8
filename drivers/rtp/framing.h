#pragma once

#include "drivers/rtp/datagram.h"

// Whether a stream's datagrams have an RTP header. One datagram cannot tell: if the stream is not
// cut at packet boundaries, one in four begins like RTP.
namespace sfn::rtp {

enum class Framing : std::uint8_t { kUndecided, kBare, kRtp };

/// What one datagram shows.
enum class Evidence : std::uint8_t {
  kNoStream,  ///< It is long enough to have sync bytes, and has none.
  kUnclear,   ///< It is too short to tell, or only its first bits are those of RTP.
  kBare,
  kRtp,
};

/// A stream has a PCR every 100 ms (ISO/IEC 13818-1, 2.7.2), so this much silence is its end.
inline constexpr Ticks kFramingHeldFor = 250ms;

/// `silence` is the time since the stream last came in the framing `now`.
Framing next_framing(Framing now, Evidence evidence, Ticks silence);

/// Judges the datagrams that come to one address.
class FramingProbe {
 public:
  Evidence judge(ts::ByteView bytes);

 private:
  std::optional<Datagram> last_;  // The header of the last one that began like RTP.
};

}  // namespace sfn::rtp
