#pragma once

#include "firmware/core/ts/section_filter.h"

namespace sfn::ts {

/// A whole table: the body of each of its sections.
struct Table {
  std::uint16_t extension = 0;
  unsigned version = 0;
  std::vector<Bytes> bodies;

  bool operator==(const Table&) const = default;
};

/// Collects the sections that a filter passes. A table is in force once all its sections are in,
/// and stays so until another is whole.
class TableCollector {
 public:
  enum class Outcome : std::uint8_t { kNothing, kRepeated, kChanged };

  explicit TableCollector(SectionFilter filter) : filter_(std::move(filter)) {}

  /// Sections that began at or before `forgotten` no longer count towards a whole table.
  Outcome take(Pid pid, const Section& section, Instant began, Instant forgotten = kLongAgo);

  const std::optional<Table>& table() const { return table_; }
  /// When the least recent section of the table in force began.
  Instant confirmed() const { return confirmed_; }
  Pid pid() const { return filter_.pid(); }
  /// When a section first came whose table could not be whole for want of one that has never been
  /// seen. Whoever has listened for longer may have that one, and so another table in force.
  /// Nothing once a table has been whole since.
  std::optional<Instant> stranded() const { return stranded_; }
  void lapse() {
    table_.reset();
    stranded_.reset();
  }

 private:
  struct Part {
    SectionFilter filter;
    SectionHeader header{};
    Bytes body{};
    Instant began = kLongAgo;
  };

  SectionFilter filter_;
  std::vector<Part> parts_;  // By section_number, so at most 256.
  bool parts_changed_ = false;
  std::optional<Table> table_;
  Instant confirmed_ = kLongAgo;
  std::optional<Instant> stranded_;
};

}  // namespace sfn::ts
