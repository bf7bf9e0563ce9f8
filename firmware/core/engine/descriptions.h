#pragma once

#include "firmware/core/engine/directory.h"

namespace sfn::engine {

/// The beats in one repetition of the SDT (1.46 s). Each beat takes one section, so this also
/// limits the sections.
inline constexpr std::size_t kSdtBeats = 8;
/// 5.83 s, where TR 101 211, 4.4.2 allows 10.
inline constexpr std::size_t kSdtOtherBeats = 4 * kSdtBeats;

/// What a source table adds to a generated table's version. It is never 0, so a table that
/// lapses or returns steps the version just as a change does. It is even, so no feed that joins
/// or leaves can cancel the odd step of a new plan's revision.
inline unsigned version_share(const std::optional<ts::Table>& table) {
  return table ? 2 * (1 + table->version % 15) : 0;
}

/// The SDT of each stream in the network, from the feeds' SDTs and the plan.
class Descriptions {
 public:
  Descriptions(const Plan& plan, const PerFeed<SourceTables>& feeds, const Directory& directory);

  /// For each lane, then each other stream, as in the NIT.
  const std::vector<ts::Sdt>& streams() const { return streams_; }

 private:
  using Origin = std::pair<FeedIndex, std::optional<ts::StreamAddress>>;

  void add(ts::ServiceId id, const std::optional<ServiceSource>& source, const Labelling& labelling,
           std::optional<std::uint8_t> type);
  void begin(const ts::StreamAddress& address);
  ts::ServiceEntry source_entry(const ServiceSource& source);

  const Plan& plan_;
  const PerFeed<SourceTables>& feeds_;
  const Directory& directory_;
  std::map<Origin, std::map<ts::ServiceId, ts::ServiceEntry>> parsed_;
  std::set<Origin> origins_;  // Of the stream in progress.
  std::vector<ts::Sdt> streams_;
};

/// At most kSdtBeats sections. `eit` is how much of the stream's guide the lane has.
std::vector<ts::Bytes> sdt_sections(ts::Sdt sdt, ts::TableId table, Eit eit);

}  // namespace sfn::engine
