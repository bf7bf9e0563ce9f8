#pragma once

#include "firmware/checks/findings.h"
#include "firmware/checks/psi_tables.h"

namespace sfn::analysis {

/// The tests on PSI, and on the repetition of SI (TR 101 290, 5.2).
class TableChecks {
 public:
  /// A stream that only wraps T2-MI needs no SI.
  TableChecks(Findings& findings, bool needs_si);

  void take(const ts::Packet& packet, Position at);
  /// The PAT has changed.
  void follow(const PsiTables& psi, Position at);
  /// For a live stream: looks for a PAT or a PMT that is overdue.
  void review(Position at);
  void finish(Position end, bool timed);

 private:
  struct Key {
    ts::Pid pid{};
    ts::TableId table{};
    std::uint16_t extension = 0;
    unsigned number = 0;
    auto operator<=>(const Key&) const = default;
  };
  /// Something that must keep coming.
  struct Repeated {
    Check check{};
    Ticks limit{};
    Ticks seen{};
    bool overdue = false;
  };

  struct Reader {
    ts::SectionReader sections;
    /// The section in progress has met a discontinuity_indicator, so it may have been given up
    /// (ISO/IEC 13818-1, 2.4.3.5). The counter does not show a jump of 16.
    bool interrupted = false;
  };

  void check_cat(Position at);
  void take_section(ts::Pid pid, ts::ByteView bytes, Ticks began, Position at);
  void check_table_id(ts::Pid pid, ts::TableId table, Position at);
  void check_repetition(const Key& key, unsigned last_number, Position at);
  void check_gap(const Key& key, Ticks began, Position at);
  void judge(const Key& key, Repeated& repeated, Position at);
  std::optional<Check> check_for(ts::Pid pid) const;

  Findings& findings_;
  std::map<ts::Pid, Reader> readers_;
  std::map<ts::ServiceId, ts::Pid> pmt_pids_;
  std::map<Key, Repeated> repeated_;
  std::map<Key, Ticks> ended_;
  std::optional<Position> first_scrambled_;
  Ticks last_scrambled_{};
  Ticks cat_awaited_since_{};
  bool has_cat_ = false;
  bool lacks_cat_ = false;
};

}  // namespace sfn::analysis
