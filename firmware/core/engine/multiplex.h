#pragma once

#include <bit>
#include <ranges>

#include "firmware/core/engine/eit_sender.h"
#include "firmware/core/engine/framer.h"
#include "firmware/core/engine/table_versions.h"
#include "firmware/core/engine/tables.h"

namespace sfn::engine {

/// The output side: each lane's queue and generated tables, and the frames made from them.
class Multiplex {
 public:
  /// `next` keeps the grid, and may be null.
  Multiplex(const Plan& plan, const Plan* next, Gate& gate);

  /// Starts afresh, with this plan in force.
  void start(const Plan& plan, const Plan* next, Instant now);
  void change_plan(const Plan& plan, Instant now);
  /// New tables, from the next beat.
  void load_tables(LaneIndex lane, GeneratedTables tables) {
    versions_[lane].load(std::move(tables));
  }
  void start_beat(Instant now);

  /// When generated packets or the framer are next due.
  Instant next_due() const;
  void run_due(Instant now, Tally& tables);

  /// Offers a packet to the lanes of its route.
  void forward(const ts::Packet& packet, const Route& route, const Offer& offer) {
    for (unsigned lanes = route.lanes; lanes != 0; lanes &= lanes - 1) {
      placers_[static_cast<LaneIndex>(std::countr_zero(lanes))].offer(packet, offer);
    }
    if (route.clock_lanes != 0) forward_clock(packet, route, offer);
  }
  void forward(std::span<const PlainOffer> run) {
    for (const LaneIndex lane : placers_.indices()) placers_[lane].offer(run, lane);
  }
  void take_mip(const ts::Packet& packet, Instant now) { framer_->take_mip(packet, now); }
  /// False if the lane has no room for the EIT section. Otherwise add_eit() must follow.
  bool admits_eit(LaneIndex lane, std::size_t size, Instant due, bool present_following);
  void add_eit(LaneIndex lane, ts::ByteView section, Instant due, bool present_following);

  // What damage does to every lane; see proof.h.
  void lose(Instant now);
  void blind(Instant now, Instant until);
  /// Other sites may have other tables now.
  void blind_to_tables(Instant now);
  void retract(Instant from, Instant now);
  /// Other sites may have any packets of a feed until then.
  void blind_to_feed(Instant now, Instant until);
  /// Other sites may have other EIT sections until then. With `since`, they may have had them since
  /// that earlier time.
  void blind_to_eit(std::optional<Instant> since, Instant now, Instant until);
  /// In the lanes of a route; see Placer.
  void keep_slot(const Route& route, Instant now, Ticks wait, bool overdue);

  /// No packet will arrive before `now`. Sends on what that decides.
  void advance(Instant now);

  Tally take_tally(LaneIndex lane) { return placers_[lane].take_tally(); }
  Guide::Counts take_guide_counts(LaneIndex lane) { return placers_[lane].guide().take_counts(); }
  std::optional<Instant> boundary_from(Instant time) const { return framer_->boundary_from(time); }
  Instant apart_since() const {
    return std::ranges::min(placers_ | std::views::transform(&Placer::apart_since));
  }
  /// The last beat in which the EIT was too large for the queues to be proven.
  Instant eit_too_large_at() const { return eit_too_large_at_; }
  bool has_grid() const { return placers_.front().has_grid(); }

 private:
  void forward_clock(const ts::Packet& packet, const Route& route, const Offer& offer);

  void doubt_guides(Instant from, Instant until);

  Gate& gate_;
  StreamRules rules_ = StreamRules::kFirst;
  Placer fresh_placer_;
  PerLane<Placer> placers_;
  PerLane<TableVersions> versions_;
  PerLane<Carousel> carousels_;
  PerLane<EitSender> eit_senders_;
  std::unique_ptr<Framer> framer_;
  Instant blind_until_ = kLongAgo;
  Instant eit_too_large_at_ = kLongAgo;
  Instant tables_doubted_ = kLongAgo;  // The last call of blind_to_tables().
  Instant guides_from_ = kNever;       // When the guides took the EIT over from the senders.
};

}  // namespace sfn::engine
