#pragma once

#include <memory>
#include <string>

#include "drivers/net/port.h"

namespace sfn::srt {

/// One end of a line by Secure Reliable Transport, in its live mode.
struct Settings {
  net::Endpoint address;  ///< With no IP address, it listens. Otherwise it calls.
  bool sends = false;
  bool needs_peer = true;  ///< False for a listener that serves whoever may call.
  Ticks latency = 120ms;
  std::string passphrase_file{};

  bool listens() const { return address.address == net::Ipv4::kAny; }
};

/// A listener that sends takes this many callers. One that receives takes one.
inline constexpr std::size_t kMostCallers = 256;

/// A port that is one SRT line. It gives what comes as RTP with SRT's own sequence numbers, so
/// that loss is counted. libsrt locks and waits, so only a thread of the port's own calls it.
///
/// Throws std::invalid_argument if the passphrase is unusable, or std::runtime_error.
std::unique_ptr<net::Port> open(const Settings& settings);

}  // namespace sfn::srt
