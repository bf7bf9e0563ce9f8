#pragma once

#include "firmware/sfnd/main_thread/channel_store.h"
#include "firmware/sfnd/main_thread/plan_follower.h"

namespace sfn::site {

/// A multiplex's end of the control channel: it takes plans, mute orders and the witnesses'
/// reports, and tells the packet thread when to hold its frames. The engine handles substitutions
/// itself.
class ChannelReceiver {
 public:
  ChannelReceiver(ChannelSettings settings, Configuration& configuration, ConfigChanges::Due& due,
                  daemon::Journal& journal, const platform::Machine& machine);

  const ChannelSettings& settings() const { return settings_; }

  void review(const Readings& readings, bool local_mode, Exchange& exchange,
              daemon::SharedClock& clock, daemon::Conditions& conditions);
  proto::Status::Channel describe() const;

  /// Throws std::invalid_argument if an operator at the site is about to leave the network's plans.
  /// Without a plan, it is for cancelling the pending one.
  void refuse_departure(const config::PlanFile* plan) const;
  /// An operator has changed the site's plans.
  void note_own_change(bool cancelled);

 private:
  /// Stream time, if the site knows it, and how wrong that may be.
  std::optional<std::pair<Utc, Ticks>> tell_time(const Readings& readings) const;
  void take(const channel::Message& message, const channel::Status& status);
  void take(const channel::Message& message, const channel::PlanPart& part);
  void take(const channel::Message& message, const channel::WitnessReport& witness_report);
  void take(const channel::Message& message, const channel::StandingOrders& orders);
  void take(const channel::Message& message, const channel::SiteOrders& orders);
  /// Cues are the engine's, and the monostate stands for a kind that a later release has added.
  static void take(const channel::Message& /*message*/, const channel::Cues& /*cues*/) {}
  static void take(const channel::Message& /*message*/, std::monostate /*unknown*/) {}
  void take_order(const channel::Message& message, const channel::SiteOrder& order);
  bool beats(channel::Time serial, channel::Time known) const;
  void take_plans(const channel::Message& message, const channel::Plans& plans);
  MuteReasons mute_reasons(const Readings& readings, bool has_time);
  void find_plan_faults(const std::string& lack, daemon::Conditions& conditions);
  void find_witness_faults(const Readings& readings, daemon::Conditions& conditions) const;
  bool is_recent(Uptime time) const { return now_ - time < 2s; }

  ChannelSettings settings_;
  channel::Tag network_;
  const Configuration& configuration_;
  daemon::Journal& journal_;
  const platform::Machine& machine_;
  ChannelStore store_;
  ChannelMemory memory_;
  channel::Listener listener_;
  redundancy::FrameVote vote_;
  PlanFollower follower_;

  Uptime now_;
  Utc date_;
  bool local_mode_ = false;
  bool to_store_ = false;
  Utc wrong_from_ = channel::kEndOfTime;
  std::chrono::seconds told_tai_minus_utc_{};
  Uptime listening_since_;
  Uptime complete_at_;                           // When the site last had all the plans.
  Uptime heard_ = platform::kBeforeBoot;         // A status.
  Uptime named_ = platform::kBeforeBoot;         // One that names the network.
  Uptime orders_heard_ = platform::kBeforeBoot;  // Of any network.
  Uptime own_orders_heard_ = platform::kBeforeBoot;
  Uptime agreed_ = platform::kBeforeBoot;  // One whose plans are as new as the site's.
};

}  // namespace sfn::site
