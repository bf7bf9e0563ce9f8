#pragma once

#include "firmware/core/channel/payloads.h"

namespace sfn::redundancy {

/// What a list of muted sites says of one site. The last order for a site wins, from whichever
/// head-end, so one that has missed an order cannot lift it.
channel::SiteOrder order_in(const channel::Mutes& list, const std::string& site);

/// A head-end's orders to mute and unmute the sites of one network.
///
/// Each site's order has a serial of its own. Sites of release 0.2.0 read only the whole list,
/// whose serial therefore rises with any change.
class MuteOrders {
 public:
  /// An unmute is kept for the sites that have yet to hear it. Past this many, the oldest is
  /// dropped, and the list counts as complete up to its time.
  static constexpr std::size_t kMostUnmutes = 64;

  MuteOrders() = default;
  /// As they were stored. Release 0.2.0 stored only the list.
  MuteOrders(const channel::Mutes& list, std::vector<channel::SiteOrder> orders);

  /// Whether the list can take this site too.
  bool has_room_for(const std::string& site) const;
  /// An operator's order. To mute, there must be room.
  void give(const std::string& site, bool muted, channel::Time now);
  /// What the twin sends. They return whether anything has changed.
  bool merge(const channel::Mutes& theirs, channel::Time now);
  bool merge(std::span<const channel::SiteOrder> theirs, channel::Time now);

  channel::Mutes list() const;
  /// The oldest first.
  const std::vector<channel::SiteOrder>& orders() const { return orders_; }

 private:
  const channel::SiteOrder* find(const std::string& site) const;
  /// Returns whether it is newer than what is known of that site, and has been taken.
  bool take(const channel::SiteOrder& order, channel::Time now);
  void put(channel::SiteOrder order);

  std::vector<channel::SiteOrder> orders_;
  channel::Time serial_{};
  channel::Time complete_at_{};
};

}  // namespace sfn::redundancy
