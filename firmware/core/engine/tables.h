#pragma once

#include "firmware/core/engine/generated_table.h"
#include "firmware/core/engine/select.h"

namespace sfn::engine {

/// The beats in one repetition of the NIT (5.83 s). Each beat takes one section, so this also
/// limits the sections.
inline constexpr std::size_t kNitBeats = 32;

/// An announcement for one repetition of the NIT.
struct NitAddition {
  const ts::ChangeNotice* notice = nullptr;  ///< Its time_left is worked out here.
  const ts::NoticeCodes* codes = nullptr;
  std::int64_t repetition = 0;  ///< From 0, the first that announces.
  Ticks to_change{};            ///< From the repetition's first beat.

  bool operator==(const NitAddition&) const = default;
};

/// Makes the PAT, PMTs, CAT, SDT and NIT of each lane for one plan. Each is made afresh only when
/// what it depends on has changed, and at most once in a beat.
class TableComposer {
 public:
  explicit TableComposer(const Plan& plan) : plan_(&plan), directory_(plan, {}) {}

  const Directory& directory() const { return directory_; }
  void follow(const SourceTables::Change& change, const PerFeed<SourceTables>& feeds);
  /// For the beat that starts. Nothing if they are as in the beat before.
  std::optional<PerLane<GeneratedTables>> compose(const Selector& selector,
                                                  const PerFeed<SourceTables>& feeds,
                                                  const std::optional<NitAddition>& addition);

 private:
  /// What has to be made afresh. Each includes those before it.
  enum class Stale : std::uint8_t { kNothing, kPsi, kAll };

  void describe(const PerFeed<SourceTables>& feeds);
  GeneratedTables psi(LaneIndex lane, const std::vector<Carried>& carried,
                      const Selection& selection, const PerFeed<SourceTables>& feeds) const;

  const Plan* plan_;
  Directory directory_;
  Stale stale_ = Stale::kAll;
  PerLane<GeneratedTables> psi_;
  PerLane<GeneratedTables> sdts_;
  ts::Nit nit_;  // Without the addition.
  std::optional<NitAddition> addition_;
  GeneratedTable sent_nit_;
};

}  // namespace sfn::engine
