#pragma once

#include <deque>

#include "firmware/checks/findings.h"
#include "firmware/core/dvbt/mip.h"

namespace sfn::analysis {

/// TR 101 290, 9.20.1, on the MIPs at the two ends of one mega-frame of `mode`.
void check_sts_step(const dvbt::Mip& before, const dvbt::Mip& now, const dvbt::Mode& mode,
                    Position at, Findings& findings);

/// The six tests of TR 101 290, 9.20.
class MipChecks {
 public:
  explicit MipChecks(Findings& findings);

  /// Takes the packets of PID 0x15.
  void take(const ts::Packet& packet, Position at);
  /// Fails if a MIP is overdue, and returns whether none is.
  bool check_presence(Position at);
  void finish(Position end, bool timed_by_pcr);

 private:
  struct Seen {
    dvbt::Mip mip;
    Position at;
    std::optional<dvbt::Mode> mode;
  };

  /// The mode of the mega-frame of the MIP `back` before the newest, if it can be told.
  std::optional<dvbt::Mode> mode_around(std::size_t back) const;
  void check_frame();

  Findings& findings_;
  std::deque<Seen> seen_;  // The newest first.
};

}  // namespace sfn::analysis
