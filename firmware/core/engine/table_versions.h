#pragma once

#include "firmware/core/engine/generated_table.h"

namespace sfn::engine {

/// Under stream rules 3, makes sure that a table never changes without its version_number.
///
/// A receiver reads a table again only if its version is another (ISO/IEC 13818-1, 2.4.4.9). Sites
/// cannot count a table's changes, since they start at different times. So the *steady* version is
/// a sum of the plan's revision and the source's versions, and two different tables can have the
/// same sum. Such a table goes out with a *passing* version for a moment, which follows from the
/// number of the beat, and then returns to its steady one. A receiver sees two changes in place of
/// none.
///
/// A table that has changed goes out at once, ahead of its turn. So the last copy on air is always
/// that of the beat before, and a site needs to remember no more than kMemory.
class TableVersions {
 public:
  /// Versions below this are steady. The passing ones follow, and then the two of a countdown.
  static constexpr unsigned kSteady = 24;
  static constexpr unsigned kCountdown = 30;
  /// A copy ahead of its turn takes at most this long, with four sections in each beat. So of a NIT
  /// with more than eight sections, only the first eight go ahead.
  static constexpr std::int64_t kMostCopyBeats = 2;
  /// A beat's bytes depend on the tables of so many beats before it.
  static constexpr int kMemory = kMostCopyBeats + 1;

  enum class State : std::uint8_t {
    kSteady,
    kEarly,      ///< It has a new steady version, and goes out ahead of its turn.
    kPassing,    ///< It has changed and its steady version has not, or it is new.
    kReturning,  ///< One section shows the steady version again.
  };
  /// The state `age` beats after a change. A copy ahead of its turn takes `copy_beats`.
  static State state_after(std::int64_t age, bool same_version, std::int64_t copy_beats);

  /// These take effect at the next beat.
  void load(GeneratedTables tables) { loaded_ = std::move(tables); }
  /// Gives the carousel all that it needs for this beat.
  void start_beat(std::int64_t beat, StreamRules rules, Carousel& carousel);

 private:
  /// table_id, table_id_extension, and an SDT's original_network_id.
  using Key = std::tuple<std::uint8_t, std::uint16_t, std::uint16_t>;
  struct Entry {
    GeneratedTable table;
    unsigned version = 0;  // The steady one.
    std::optional<std::int64_t> changed_at{};
    bool same_version = false;

    State state(std::int64_t beat) const;
    unsigned version_at(std::int64_t beat) const;
    /// Adds its sections for a beat.
    void add_to(Bursts& bursts, std::int64_t beat) const;
  };

  /// Returns those that have left in the middle of a passing version.
  std::vector<Entry> take(GeneratedTables tables, std::int64_t beat, StreamRules rules);
  Cycles steady_cycles() const;

  std::optional<GeneratedTables> loaded_;
  std::vector<Entry> entries_;  // In the order of the tables.
};

}  // namespace sfn::engine
