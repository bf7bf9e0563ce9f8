#pragma once

#include "firmware/checks/packet_checks.h"
#include "firmware/checks/table_checks.h"

namespace sfn::analysis {

/// The tests of TR 101 290, 5.2, on one transport stream.
class TransportChecks {
 public:
  /// See TableChecks for `needs_si`.
  explicit TransportChecks(bool needs_si) : packets_(findings_), tables_(findings_, needs_si) {}
  TransportChecks(const TransportChecks&) = delete;
  TransportChecks& operator=(const TransportChecks&) = delete;
  ~TransportChecks() = default;

  /// False if the packet is a null, or too damaged for any other test.
  bool take(const ts::Packet& packet, Position at) {
    if (!packets_.take(packet, at)) return false;
    if (psi_.read(packet)) {
      packets_.follow(psi_, at);
      tables_.follow(psi_, at);
    }
    tables_.take(packet, at);
    return true;
  }

  /// For a live stream: looks for what is overdue.
  void review(Position at) {
    packets_.review(at);
    tables_.review(at);
  }

  /// For a recording. Unless it is `timed`, the tests of time are withdrawn.
  void finish(Position end, bool timed) {
    packets_.finish(end, timed);
    tables_.finish(end, timed);
    if (!psi_.has_pat() && !timed) findings_.fail(Check::kPat, end, "the stream has no PAT");
  }

  Findings& findings() { return findings_; }
  const PsiTables& psi() const { return psi_; }

 private:
  Findings findings_;
  PsiTables psi_;
  PacketChecks packets_;
  TableChecks tables_;
};

}  // namespace sfn::analysis
