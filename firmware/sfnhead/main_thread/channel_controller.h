#pragma once

#include "firmware/daemon/key_commands.h"
#include "firmware/sfnhead/main_thread/channel_sender.h"
#include "firmware/sfnhead/main_thread/lineup_store.h"
#include "firmware/sfnhead/main_thread/maintenance_controller.h"
#include "firmware/sfnhead/main_thread/network_report.h"
#include "firmware/sfnhead/main_thread/plan_commands.h"
#include "firmware/sfnhead/main_thread/scheduled_changes.h"
#include "firmware/sfnhead/main_thread/twin_follower.h"

namespace sfn::head {

/// The head-end's end of the control channel, as the main thread has it. It keeps each network's
/// stored state, and tells the ChannelSender and the witness what is in them.
class ChannelController {
 public:
  struct Context {
    std::filesystem::path state;
    std::string firmware;
    daemon::Box& box;
    daemon::Journal& journal;
    daemon::DriverMessages& driver_messages;
    ChannelLink& link;
    daemon::KeyCommands& keys;
  };

  /// Throws if the key cannot be read. See ChannelSender for `just_started`.
  ChannelController(const Settings& settings, Context around, bool just_started);

  /// Throws if the thread that sends has died.
  void review(platform::Uptime now, daemon::Conditions& conditions);
  void describe(proto::Status& status) const;
  bool has_lost_tap() const {
    return report_.tap == redundancy::TapState::kStarting ||
           report_.tap == redundancy::TapState::kLost;
  }

  // Requests; see daemon::Role.
  std::optional<std::string> plan_text(const proto::Request::GetFile& wanted);
  proto::Response apply(const proto::Request::Apply& file, const std::string& source);
  std::string cancel(const proto::Request::Cancel& request, const std::string& source);
  proto::Response order(const proto::Order& order, const std::string& source);
  std::string change_keys(const proto::Request& request, const std::string& source);
  proto::Response maintain(const proto::Request& request, const std::string& source);
  proto::Inventory inventory() const;

 private:
  /// The time of an operator's command. Throws while the head-end has no time.
  Utc date() const;

  /// Of inline twins, only one is on the uplink.
  bool is_off_uplink() const;
  std::vector<Sentinels::Answer> sentinels_of(const NetworkState& network) const;
  Preconditions preconditions_for(const NetworkState& network) const;
  std::vector<SharedPlan> carousel() const;
  std::vector<const engine::Plan*> all_plans() const;
  void change_plans(NetworkState& network, const PlanChange& change, const std::string& words,
                    const std::string& source);
  ChangeContext context_for(const NetworkState& network) const;
  proto::Response apply_scheduled(const proto::Request::Apply& file, const std::string& source);
  std::string cancel_all(const proto::Request::Cancel& request, const std::string& source);
  void change_jointly(const JointChange& change, const std::string& words,
                      const std::string& source);
  void review_maintenance(daemon::Conditions& conditions);
  void announce();
  void publish(bool has_new_order = false);
  void log_substitution(const NetworkState& network, channel::Time now);
  NetworkReadings readings_of(const NetworkState& network) const;

  Settings settings_;
  Context context_;
  channel::SecretKey key_;
  NetworkStates networks_;
  std::map<channel::Tag, PlanSet> announced_;    // What the status names, and the witness runs.
  std::map<channel::Tag, channel::Tag> logged_;  // The substitution of each network.
  TwinFollower twin_{networks_, context_.journal};
  ScheduledChanges scheduled_{networks_};
  LineupStore lineups_{context_.state, context_.journal};
  Witness witness_;
  ChannelSender sender_;
  Sentinels sentinels_;
  platform::Uptime now_;
  channel::Time time_;
  Witness::Findings findings_;
  ChannelSender::Report report_;
  std::vector<Sentinels::Answer> answers_;
  maintenance::Inventory inventory_;
  std::optional<MaintenanceController> maintenance_;
};

}  // namespace sfn::head
