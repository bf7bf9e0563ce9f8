#pragma once

#include "firmware/core/ts/section.h"

namespace sfn::ts {

/// A section passes if its PID matches, its bytes equal a value under a positive mask, and they
/// differ from a value under a negative mask (the method of EP 0978175).
class SectionFilter {
 public:
  enum class Match : std::uint8_t {
    kForeign,  ///< Another PID, or it fails the positive mask.
    kKnown,    ///< Equal to the negative value.
    kPassed,
  };

  /// Bytes from the start of a section, and the bits of them that count. Of equal length.
  struct Pattern {
    Bytes value;
    Bytes mask;
  };

  SectionFilter(Pid pid, Pattern positive) : pid_(pid), positive_(std::move(positive)) {}

  /// Current sections of one table, optionally of one table_id_extension.
  static SectionFilter for_table(Pid pid, TableId table,
                                 std::optional<std::uint16_t> extension = {});
  /// Sections whose table_id equals `table` under `mask`.
  static SectionFilter for_table_ids(Pid pid, TableId table, std::uint8_t mask);

  void set_negative(Pattern negative) { negative_ = std::move(negative); }
  /// Holds back this section's version and CRC. Some multiplexers change a table and keep its
  /// version, so the version alone would hide the change from a running site.
  void hold_back_version(const Section& section);
  /// Holds back exactly this message, as for ECMs.
  void hold_back_message(ByteView message);

  Match match(Pid pid, ByteView section) const;
  Pid pid() const { return pid_; }

 private:
  Pid pid_;
  Pattern positive_;
  Pattern negative_;  // An empty one holds nothing back.
};

}  // namespace sfn::ts
