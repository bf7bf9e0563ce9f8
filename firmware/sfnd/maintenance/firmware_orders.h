#pragma once

#include "firmware/core/maintenance/install_steps.h"
#include "firmware/maintenance/bundle_receiver.h"
#include "firmware/sfnd/maintenance/taken_orders.h"

namespace sfn::site {

/// Carries out the orders to collect firmware, to install it and to reboot. It gives sfnupdate the
/// same orders as an operator would, so all its checks, its trial and its rollback apply.
class FirmwareOrders {
 public:
  FirmwareOrders(const MaintainedSite& site, TakenOrders& orders) : site_(site), orders_(orders) {}

  /// `is_settled` says that the site runs its stored settings, and tries no change.
  void review(const Moment& moment, bool is_settled);
  /// Firmware on trial may yet be rolled back, so it must store nothing that only it can read.
  bool is_on_trial(Uptime now);

  /// Null unless the site needs a bundle.
  maintenance::BundleReceiver* receiver() { return receiver_ ? &*receiver_ : nullptr; }
  void describe(proto::Status::Maintenance& status) const;
  void find_faults(daemon::Conditions& conditions) const;

 private:
  maintenance::UpdaterPhase updater_phase(Uptime now) const;
  /// Why the box may not reboot now for this order, or "".
  std::string reboot_hold(const TakenOrder& taken, const Moment& moment) const;
  std::string what_it_waits_for(const TakenOrder& taken, const Moment& moment) const;
  void collect(TakenOrder* taken, const Moment& moment);
  void install(TakenOrder& taken, const Moment& moment);
  void reboot(TakenOrder& taken, const Moment& moment);
  /// Returns false if sfnupdate cannot take it now.
  bool give(const proto::UpdateOrder& order, const TakenOrder& taken);
  bool has_bundle_for(const TakenOrder& taken) const;

  const MaintainedSite& site_;
  TakenOrders& orders_;
  std::optional<maintenance::BundleReceiver> receiver_;
  Uptime ordered_at_ = kBeforeBoot;
  bool is_settled_ = true;
  bool has_booted_by_order_ = false;
};

}  // namespace sfn::site
