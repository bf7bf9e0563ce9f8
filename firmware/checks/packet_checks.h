#pragma once

#include "firmware/checks/findings.h"
#include "firmware/checks/psi_tables.h"

namespace sfn::analysis {

/// The tests on packet headers, PCRs and PTSs (TR 101 290, 5.2.1 and 5.2.2).
class PacketChecks {
 public:
  explicit PacketChecks(Findings& findings);

  /// False if the packet is too damaged for any other test.
  bool take(const ts::Packet& packet, Position at);
  /// The PMTs have changed.
  void follow(const PsiTables& psi, Position at);
  /// For a live stream: looks for what is overdue.
  void review(Position at);
  void finish(Position end, bool timed);

 private:
  struct PcrSample {
    Position at;
    Ticks value;  // Unwrapped.
  };
  struct Stream {
    ts::Continuity continuity;
    bool repeated = false;
    unsigned counter = 0;
    bool counted = false;
    bool expected = false;  // Video or main audio, which must keep coming.
    bool still = false;     // Exempt from the PTS test (TR 101 290, 5.2.2, note 3).
    bool is_clock = false;
    bool named = false;
    // Whether each has been counted as overdue.
    bool absent = false;
    bool lacks_pcr = false;
    bool lacks_pts = false;
    Ticks clock_since{};
    Ticks seen{};
    std::optional<Ticks> pts_seen;
    std::optional<ts::Pcr> pcr;
    std::vector<PcrSample> pcrs;
    std::size_t judged = 0;
    ts::Packet last{};  // With a payload.
  };

  void check_counter(Stream& stream, const ts::Packet& packet, Position at);
  void check_presence(Stream& stream, ts::Pid pid, Position at);
  void check_pcr(Stream& stream, const ts::Packet& packet, ts::Pcr pcr, Position at);
  void check_pcr_interval(Stream& stream, ts::Pid pid, Position at);
  void check_accuracy(Stream& stream, ts::Pid pid);
  void check_pts(Stream& stream, const ts::Packet& packet, Position at);
  void check_pts_interval(Stream& stream, ts::Pid pid, Position at);

  Findings& findings_;
  std::map<ts::Pid, Stream> streams_;
  int bad_syncs_ = 0;
  bool constant_rate_ = false;
};

}  // namespace sfn::analysis
