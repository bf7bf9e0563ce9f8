#pragma once

#include "firmware/config/site_settings.h"
#include "firmware/daemon/journal.h"
#include "firmware/daemon/update_commands.h"
#include "firmware/maintenance/order_content.h"

namespace sfn::site {

/// All that maintenance orders may touch. It must outlast those who use it.
struct MaintainedSite {
  const std::optional<Settings>& stored;  ///< They have an owner key.
  platform::Machine& machine;
  daemon::Journal& journal;
  daemon::UpdateCommands& updates;
  std::filesystem::path folder;
  std::string firmware;  ///< The version that runs.
  std::function<proto::Status()> status;
  // If these throw, nothing has changed.
  std::function<void(const Settings&)> check_plans_suit;
  std::function<void(const Settings&)> store;
  std::function<void(const proto::Request&, const std::string& source)> change_keys;

  const MaintenanceSettings& maintenance() const { return stored.value().maintenance.value(); }
  /// The stored settings with the order's change. Throws std::invalid_argument if the site could
  /// not run them.
  Settings changed_by(const maintenance::Order& order) const;
  Settings on_home_carrier() const;
};

/// What each part of the maintenance needs to know at one review.
struct Moment {
  Uptime now;
  /// The site's date, or the head-end's if that is earlier. So a wrong clock at the site makes no
  /// order come due or expire early.
  Utc date;
  bool heard = false;        ///< The carousel.
  bool catching_up = false;  ///< It has orders that the site has yet to take.
  /// No change may start: in local mode, while firmware is on trial, or while an order is on its
  /// way that may cancel one which is due.
  bool held = false;
  bool local_mode = false;
  Utc own_date{};                 ///< By the site's clock alone, unless that is lost.
  bool runs_latest_plans = true;  ///< Those that the control channel names.
  bool partner_covers = true;     ///< Or the box has no partner link, or is off air anyway.
};

}  // namespace sfn::site
