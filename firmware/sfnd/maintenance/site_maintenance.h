#pragma once

#include "firmware/maintenance/carousel_listener.h"
#include "firmware/sfnd/maintenance/firmware_orders.h"
#include "firmware/sfnd/maintenance/settings_trial.h"

namespace sfn::site {

/// A site's end of the maintenance carousel: it takes the owner's orders in their turns, and has
/// each carried out. Nothing here depends on a head-end's key.
class SiteMaintenance {
 public:
  explicit SiteMaintenance(MaintainedSite site);
  SiteMaintenance(const SiteMaintenance&) = delete;
  SiteMaintenance& operator=(const SiteMaintenance&) = delete;
  ~SiteMaintenance() = default;

  /// The stored settings, or those that are on trial.
  const Settings& settings_to_run() const {
    return trial_.instead() ? *trial_.instead() : site_.stored.value();
  }
  /// `inlet` is null if sfnd could not start with those settings.
  void review(daemon::CarouselInlet* inlet, bool local_mode, daemon::Conditions& conditions);
  /// An operator has changed the stored settings, and they still have an owner key.
  void follow_operator();
  /// The same, if they have none.
  void close();

  proto::Status::Maintenance describe() const;

 private:
  void load_box_key();
  void listen(daemon::CarouselInlet& inlet, Uptime now);
  /// Nothing until a heartbeat has been heard.
  std::optional<Utc> head_end_date(Uptime now) const;
  void take_in_turn(Uptime now);
  Moment moment_of(const proto::Status& status, Uptime now, bool local_mode) const;
  /// `runs` says that sfnd has started with its settings.
  void act(Uptime now, bool runs, bool local_mode);
  /// For the orders that need neither a trial nor sfnupdate.
  void carry_out(TakenOrder& taken, Utc date);
  void change_keys(const TakenOrder& taken);

  MaintainedSite site_;
  TakenOrders orders_{site_};
  SettingsTrial trial_{site_, orders_};
  FirmwareOrders firmware_{site_, orders_};
  maintenance::CarouselListener listener_;
  std::optional<channel::SecretKey> box_key_;
  std::string key_problem_;
  /// They have come whole, and wait for an earlier one. They are no more than a head-end carries.
  std::map<maintenance::Serial, maintenance::SignedOrder> early_;
  Uptime started_ = site_.machine.uptime();
  Uptime last_taken_ = started_;
  Uptime level_at_ = started_;  // When it last knew of no order that it lacks.
  Moment moment_{kBeforeBoot, {}};
};

}  // namespace sfn::site
