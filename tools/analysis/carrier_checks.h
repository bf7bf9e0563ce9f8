#pragma once

#include <bitset>
#include <deque>

#include "firmware/checks/findings.h"
#include "firmware/checks/psi_tables.h"
#include "firmware/core/dvbt/mip.h"

namespace sfn::analysis {

/// The MIP tests for a head-end's carrier. Its MIPs describe the mega-frames that the sites will
/// build, so they follow each other in time, with any number of packets between them.
class CarrierChecks {
 public:
  CarrierChecks();

  /// Takes every usable packet.
  void take(const ts::Packet& packet, Position at);
  /// Whether the stream has a reference PID, and MIPs that mostly do not count its packets.
  bool is_carrier(const PsiTables& psi) const;
  /// Replaces the results of the tests that take the stream for DVB-T, except the MIPs' structure.
  void finish(Position end, Findings& findings);

 private:
  struct Seen {
    dvbt::Mip mip;
    Position at;
    dvbt::Mode mode;
  };

  void take_mip(const Seen& now);
  void check_overdue(Position at);

  Findings findings_;
  std::bitset<ts::kPidCount> has_pcrs_;
  std::bitset<ts::kPidCount> has_payload_;
  std::deque<Seen> seen_;  // The last three, the newest first.
  std::int64_t frames_ = 0;
  std::int64_t frames_of_right_size_ = 0;
};

}  // namespace sfn::analysis
