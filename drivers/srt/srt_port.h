#pragma once

#include <memory>
#include <string>

#include "drivers/net/port.h"

namespace sfn::srt {

/// One end of a line by Secure Reliable Transport, in its live mode.
struct Settings {
  net::Endpoint address;  ///< The listener's, whichever end this is.
  bool listens = false;
  bool sends = false;
  bool needs_peer = true;  ///< False for a listener that serves whoever may call.
  Ticks latency = 120ms;
  std::string passphrase_file{};
  std::string stream_id{};  ///< A caller gives it. A listener that has one takes no other.
};

/// A listener that sends takes this many callers. One that receives takes one, and
/// changes to another when that one falls silent.
inline constexpr std::size_t kMostCallers = 256;

inline constexpr std::size_t kLongestStreamId = 512;  // SRTO_STREAMID, in libsrt's manual.

/// A port that is one SRT line. It gives what comes as RTP with SRT's own sequence numbers, so
/// that loss is counted. libsrt locks and waits, so only a thread of the port's own calls it.
///
/// Throws std::invalid_argument if the passphrase is unusable, or std::runtime_error.
std::unique_ptr<net::Port> open(const Settings& settings);

}  // namespace sfn::srt
