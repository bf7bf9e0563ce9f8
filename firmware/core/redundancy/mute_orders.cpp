#include "firmware/core/redundancy/mute_orders.h"

#include "firmware/core/redundancy/serial.h"

namespace sfn::redundancy {

using channel::SiteOrder;
using channel::Time;

/// A list that is complete up to no time at all still tells a site that has never had an order.
SiteOrder order_in(const channel::Mutes& list, const std::string& site) {
  return {site, std::max(list.complete_at.value_or(list.serial), Time{1ms}),
          std::ranges::count(list.sites, site) > 0};
}

MuteOrders::MuteOrders(const channel::Mutes& list, std::vector<SiteOrder> orders)
    : orders_(std::move(orders)),
      serial_(list.serial),
      complete_at_(list.complete_at.value_or(list.serial)) {
  for (const auto& site : list.sites) {
    if (find(site) == nullptr) orders_.push_back(order_in(list, site));
  }
}

const SiteOrder* MuteOrders::find(const std::string& site) const {
  const auto found = std::ranges::find(orders_, site, &SiteOrder::site);
  return found == orders_.end() ? nullptr : &*found;
}

channel::Mutes MuteOrders::list() const {
  channel::Mutes list{serial_, {}, complete_at_};
  for (const SiteOrder& order : orders_) {
    if (order.muted) list.sites.push_back(order.site);
  }
  return list;
}

bool MuteOrders::has_room_for(const std::string& site) const {
  std::size_t count = 1;
  std::size_t bytes = site.size() + 1;
  for (const SiteOrder& order : orders_) {
    if (!order.muted || order.site == site) continue;
    ++count;
    bytes += order.site.size() + 1;
  }
  return count <= channel::Mutes::kMostSites && bytes <= channel::Mutes::kMostBytes;
}

void MuteOrders::put(SiteOrder order) {
  std::erase_if(orders_, [&](const SiteOrder& one) { return one.site == order.site; });
  const auto place = std::ranges::upper_bound(orders_, order.serial, {}, &SiteOrder::serial);
  orders_.insert(place, std::move(order));
  if (static_cast<std::size_t>(std::ranges::count(orders_, false, &SiteOrder::muted)) <=
      kMostUnmutes)
    return;
  const auto oldest = std::ranges::find(orders_, false, &SiteOrder::muted);
  complete_at_ = std::max(complete_at_, oldest->serial);
  orders_.erase(oldest);
}

void MuteOrders::give(const std::string& site, bool muted, Time now) {
  serial_ = serial_after(serial_, now);
  put({site, serial_, muted});
}

bool MuteOrders::take(const SiteOrder& order, Time now) {
  const SiteOrder* own = find(order.site);
  const Time known = own != nullptr ? own->serial : complete_at_;
  if (!is_newer(order.serial, known, now) || (order.muted && !has_room_for(order.site)))
    return false;
  const bool changes_list = order.muted != (own != nullptr && own->muted);
  put(order);
  // The twin's list may lack one of our orders, and must not be the last word for old sites.
  if (changes_list) serial_ = serial_after(serial_, now);
  return true;
}

bool MuteOrders::merge(std::span<const SiteOrder> theirs, Time now) {
  bool changed = false;
  for (const SiteOrder& order : theirs) changed |= take(order, now);
  return changed;
}

bool MuteOrders::merge(const channel::Mutes& theirs, Time now) {
  std::vector<std::string> sites = list().sites;
  sites.insert(sites.end(), theirs.sites.begin(), theirs.sites.end());
  const Time before = serial_;
  bool changed = false;
  for (const std::string& site : sites) {
    const SiteOrder order = order_in(theirs, site);
    const SiteOrder* own = find(site);
    if (order.muted != (own != nullptr && own->muted)) changed |= take(order, now);
  }
  // A twin of release 0.2.0 would take its own list back under our newer serial, and so undo any
  // order that it has been given since.
  if (changed && !theirs.complete_at && std::ranges::is_permutation(list().sites, theirs.sites))
    serial_ = std::max(before, theirs.serial);
  return changed;
}

}  // namespace sfn::redundancy
