#pragma once

#include <deque>

#include "firmware/core/dvbt/mip.h"

namespace sfn::headend {

/// What has become of a reference on its way through a multiplexer.
struct ReferenceVerdict {
  bool present = false;
  /// Nine PCRs in ten lie on the line through their neighbours, as at a constant rate.
  bool restamped = false;
  Ticks jitter{};                           ///< The farthest from that line.
  std::optional<Ticks> delay{};             ///< The least.
  std::optional<std::int64_t> drift_ppb{};  ///< How fast the delay grows.
  bool drifts = false;                      ///< By more than jitter can explain.

  bool survived() const { return present && restamped && !drifts; }
};

/// "survived: restamped, jitter 37 ns, delay 251.000 ms, drift +0.0 ppm".
std::string to_string(const ReferenceVerdict& verdict);

/// Judges one reference PID of a finished carrier. A packet's `position` counts all packets, lost
/// ones too. It remembers the last ten minutes.
class ReferenceMeter {
 public:
  static constexpr Ticks kMemory = 10min;

  void take_pcr(std::int64_t position, ts::Pcr pcr);
  /// Packets may be missing here.
  void cut() { known_ = 0; }

  /// Live: the latest PCR has come this long after its time.
  void take_delay(Ticks delay);
  /// In a recording, which has no clock, the delay is that of the MIPs by the reference's time.
  /// `date` must be right within hours.
  void take_mip(std::int64_t position, const dvbt::Mip& mip, Instant date);

  /// The drift is over all that it remembers, and the rest over the last `span`.
  ReferenceVerdict verdict(Ticks span = kMemory) const;

 private:
  struct Sample {
    std::int64_t position = 0;
    ts::Pcr pcr{0s};
  };
  struct Window {
    Ticks length{};
    int judged = 0;
    int off_line = 0;
    Ticks jitter{};
    std::optional<Ticks> least_delay{};
  };

  void measure_drift(ReferenceVerdict& verdict) const;

  Sample before_last_;
  Sample last_;
  int known_ = 0;  // How many of those two follow on.
  std::deque<Window> windows_{Window{}};
};

}  // namespace sfn::headend
