#pragma once

#include "drivers/rtp/receiver.h"

namespace sfn::feed {

using platform::Uptime;
using Sink = rtp::Receiver::Sink;

/// What a demodulator says of its signal.
struct Tuner {
  bool locked = false;
  int level = 0;    ///< Percent.
  int quality = 0;  ///< Percent.
};

struct SourceStatus {
  rtp::ReceiverStatus network{};
  std::optional<Tuner> tuner{};
};

/// Where one feed comes from. No call blocks, unless on a file or a device; see ThreadedSource.
class Source {
 public:
  virtual ~Source() = default;

  /// Passes on what has come, and returns whether there was any. A recording gives nothing
  /// unless `hungry`; a live source cannot wait.
  virtual bool poll(Uptime now, bool hungry) = 0;
  virtual SourceStatus status() const { return {}; }
  /// True once a recording or standard input has no more.
  virtual bool ended() const { return false; }
  virtual bool is_recording() const { return false; }
};

}  // namespace sfn::feed
