#pragma once

#include "firmware/daemon/alarms.h"
#include "firmware/daemon/store.h"
#include "firmware/sfnd/maintenance/maintained_site.h"

namespace sfn::site {

using TakenOrder = proto::MaintenanceMemory::Entry;

inline proto::Status::OrderProgress progress_of(const TakenOrder& taken) {
  return static_cast<proto::Status::OrderProgress>(taken.progress());
}
inline bool is_open(const TakenOrder& taken) {
  return progress_of(taken) == proto::Status::ORDER_WAITING ||
         progress_of(taken) == proto::Status::ORDER_UNDER_WAY;
}
inline bool has_expired(const TakenOrder& taken, Utc date) {
  return date >= maintenance::date_of(taken.order().expiry());
}
/// For the event log.
std::string source_of(const TakenOrder& taken);

/// The orders that a site has taken, and how far it is with each. It is stored.
class TakenOrders {
 public:
  explicit TakenOrders(const MaintainedSite& site);

  /// Of those that a key has signed which is still an owner key. So a thief's orders cannot use up
  /// the serials.
  maintenance::Serial last() const;
  /// The order must be the next; see maintenance::admit(). `box` is this box's public key.
  void take(const maintenance::SignedOrder& signed_order, const channel::PublicKey& box, Utc date);
  /// No order that goes round is missing, so none can cancel or overtake those that it has.
  void note_caught_up() { memory_.set_caught_up_to(static_cast<std::uint32_t>(last())); }

  TakenOrder* find(std::uint32_t serial);
  /// Those whose time has come, open or not, in the order of their turns. The pointers are valid
  /// until the next call of take().
  std::vector<TakenOrder*> due(Utc date);
  /// Logs it. The progress is not an open one.
  void end(TakenOrder& taken, proto::Status::OrderProgress progress, const std::string& detail);
  /// Ends each open order whose turn is before this one's, and for which `is_alike` holds.
  void replace_earlier(const TakenOrder& taken,
                       const std::function<bool(const TakenOrder&)>& is_alike);
  /// Ends the orders that this firmware does not understand, unless it is about to be replaced.
  void fail_unknown();
  proto::MaintenanceMemory::Trial& trial() { return *memory_.mutable_trial(); }

  /// Writes what is new, and returns whether all of it is on the disk. If not, it is written later.
  bool keep();

  void describe(proto::Status::Maintenance& status) const;
  void find_faults(daemon::Conditions& conditions) const;

 private:
  bool trusts(std::uint32_t key) const;
  /// The orders of a key that is no longer an owner key lie unused, in case it was removed by
  /// mistake.
  std::vector<TakenOrder*> trusted();
  std::string text() const;
  TakenOrder& add(const maintenance::Order& order, channel::KeyId key);
  void forget_old_ones(Utc date);

  const MaintainedSite& site_;
  daemon::Store store_;
  proto::MaintenanceMemory memory_;
  std::string kept_;
};

}  // namespace sfn::site
