#pragma once

#include "firmware/core/engine/multiplex.h"
#include "firmware/core/engine/stamp.h"

namespace sfn::engine {

struct ServiceCounters {
  Tally packets;  ///< While on air.
  std::int64_t ecm_changes = 0;
  std::int64_t garbled_starts = 0;  ///< PES packets in a row that its key has not made clear.
  bool listed = false;              ///< Its feed's PAT lists it now.
  bool has_pmt = false;
  bool silenced = false;  ///< The rules on languages take away all its audio.
  bool ever_listed = false;
  bool ever_had_pmt = false;
  bool ever_silenced = false;
  std::array<std::uint8_t, 64> name{};  ///< The start of its name in the feed's SDT.
  std::size_t name_size = 0;
};

struct FeedCounters {
  std::int64_t packets = 0;
  std::int64_t errored = 0;
  std::int64_t source_errors = 0;  ///< Gaps in the counters of used PIDs, which every site has.
  bool present = false;
  Instant last_counted = kLongAgo;  ///< When the carrier's rate last confirmed a packet count.
};

struct Counters {
  ServiceArray<ServiceCounters> services{};
  FeedArray<FeedCounters> feeds{};
  Tally tables{};            ///< While on air, with EIT, time tables and EMMs.
  LaneArray<Tally> lanes{};  ///< While on air.
  Ticks time_on_air{};
  std::int64_t eit_sections_dropped = 0;
  std::size_t clashes = 0;                          ///< Of PIDs, now.
  std::optional<SubstitutionIndex> substitution{};  ///< The one that is on.
  std::optional<SubstitutionIndex>
      blocked{};  ///< One that is ordered, and whose service has no PMT.
  std::int64_t orders_refused = 0;
  std::optional<Instant> first_arrival{};
  Instant now{};
};

/// Counts what the remultiplexer does, and reports services that a feed lacks. Nothing here
/// decides a byte.
class Statistics {
 public:
  Statistics(const Plan& plan, Gate& gate) : gate_(gate) { begin_plan(plan, {}); }

  /// The services and lanes count afresh; the feeds count on.
  void begin_plan(const Plan& plan, Instant now);
  void note_presence(FeedIndex feed, bool present);
  void note_interval(FeedIndex feed, const Interval& interval, Instant now);
  /// Looks at all of the feed's services, or with `change` only at those that it touches.
  void note_tables(FeedIndex feed, const SourceTables& tables,
                   const SourceTables::Change* change = nullptr);
  void note_selection(const Selection& selection, Instant now);
  /// Adds up a stretch of time that the lanes have been through.
  void note_time(Instant from, Instant to, Multiplex& multiplex);

  /// Where a service's packets count, or with Route::kNoService a table's.
  Tally& tally(ServiceIndex service) {
    if (!gate_.on_air()) return off_air_;
    return service == Route::kNoService ? counters_.tables : counters_.services[service].packets;
  }
  Counters& counters() { return counters_; }
  const Counters& counters() const { return counters_; }

 private:
  void note_names(FeedIndex feed, const ts::Table& sdt);
  void note_pmt(ServiceIndex index, const SourceTables& tables);
  void note_listing(ServiceIndex index, const SourceTables& tables);

  Gate& gate_;
  const Plan* plan_ = nullptr;
  Counters counters_;
  Tally off_air_;
  ServiceIndices indices_;
  PerService<bool> reported_missing_;
};

}  // namespace sfn::engine
