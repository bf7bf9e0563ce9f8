#include "firmware/sfnd/maintenance/maintained_site.h"

#include "firmware/config/settings_patch.h"

namespace sfn::site {

Settings MaintainedSite::changed_by(const maintenance::Order& order) const {
  Settings next = config::changed_by(order, stored.value());
  check_plans_suit(next);
  return next;
}

Settings MaintainedSite::on_home_carrier() const {
  proto::Settings message = config::settings_message(stored.value().canonical);
  config::tune_to_home(message);
  Settings home = parse_settings(config::kPatchedSettings, config::to_text(message));
  home.on_home_carrier = true;
  return home;
}

}  // namespace sfn::site
