#pragma once

#include "firmware/config/site_settings.h"
#include "firmware/core/redundancy/reboot_turn.h"
#include "firmware/daemon/box.h"
#include "firmware/daemon/journal.h"
#include "firmware/sfnd/main_thread/partner_check.h"
#include "platform/thread.h"

namespace sfn::site {

/// Asks the other box of a pair for its status, if the settings have its address. The answers raise
/// alarms and hold a reboot back. They never change a byte, and never mute the box.
class PartnerLink {
 public:
  PartnerLink(PairSettings settings, daemon::Box& box, daemon::Journal& journal);

  const PairSettings& settings() const { return settings_; }

  /// `own_status` gives this box's.
  void review(const std::function<proto::Status()>& own_status, daemon::Conditions& conditions);
  /// Takes sfnupdate's report. Returns why a reboot that is due must wait, or "".
  std::string hold_reboot(const proto::Update& report);
  proto::Status::Pair describe(const Settings& site) const;

 private:
  struct Answer {
    Uptime asked = platform::kBeforeBoot;
    std::optional<proto::Status> status{};
    std::string trouble{};
  };

  void ask();
  /// The multiplexes that the site may be getting from this box.
  std::set<std::string> find_carried(const proto::Status& own);

  PairSettings settings_;
  daemon::Box& box_;
  daemon::Journal& journal_;
  std::string box_id_;
  Answer judged_;
  std::map<std::string, Uptime> last_on_air_;  // Or when the multiplex was first seen.
  bool carries_any_ = true;
  PartnerCheck check_;
  redundancy::RebootTurn turn_ = redundancy::RebootTurn::kIdle;
  Uptime turn_since_;
  std::string logged_hold_;
  platform::Guarded<std::optional<Answer>> fresh_;
  std::unique_ptr<platform::Thread> thread_;
};

}  // namespace sfn::site
