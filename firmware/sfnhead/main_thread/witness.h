#pragma once

#include "drivers/biss/key_ring.h"
#include "firmware/core/channel/frame_group.h"
#include "firmware/daemon/feed_survey.h"
#include "firmware/daemon/live_engine.h"
#include "firmware/sfnhead/main_thread/network_state.h"
#include "firmware/sfnhead/packet_thread/channel_link.h"

namespace sfn::head {

/// The tap for each of a plan's feeds: the channel's feed of that name, and for the first that has
/// none, the head-end's own tap.
config::Cabling match_taps(const engine::Plan& plan, const Settings& settings);

/// Runs each network's engine on the taps, on a thread of its own, and notes the frames that it
/// proves. It also surveys the taps, so that plans can be checked against them. An engine that
/// throws is started again, and disturbs no other.
class Witness {
 public:
  struct Report {
    platform::Uptime proven = platform::kBeforeBoot;  ///< The latest frame that was.
    std::string waiting_for{};
    std::optional<std::string> blocked{};  ///< See config::explain_blocked().
    std::string failure{};                 ///< What its engine has lately thrown, or "".
  };
  struct Findings {
    std::map<channel::Tag, Report> networks{};
    config::InputArray<daemon::FeedContents> contents{};
  };

  Witness(const Settings& settings, ChannelLink& link, daemon::DriverMessages& driver_messages,
          platform::Machine& machine);
  Witness(const Witness&) = delete;
  Witness& operator=(const Witness&) = delete;
  ~Witness();

  void set_plans(std::map<channel::Tag, PlanSet> plans, const biss::KeyRing& keys);
  Findings findings() const { return findings_.get(); }
  /// What it has seen since the last call.
  std::vector<channel::WitnessReport::Network> take_hashes();
  /// Why its thread has ended, if it has.
  std::optional<std::string> failure() const { return thread_->failure(); }
  /// Starts the thread again.
  void start();
  /// The last seconds of the taps, to rehearse a plan on.
  std::deque<TapChunk> recording() const;

 private:
  class NetworkEngine;

  bool step(platform::Uptime now);
  void follow_plans(Uptime now);
  void record(const TapChunk& chunk, Uptime now);
  void publish(platform::Uptime now);

  Settings settings_;
  ChannelLink& link_;
  daemon::DriverMessages& driver_messages_;
  platform::Machine& machine_;
  platform::Guarded<std::optional<std::map<channel::Tag, PlanSet>>> new_plans_;
  platform::Guarded<biss::KeyRing> keys_;
  platform::Guarded<Findings> findings_;
  platform::Guarded<std::map<channel::Tag, channel::WitnessReport::Network>> hashes_;
  platform::Guarded<std::deque<std::pair<Uptime, TapChunk>>> recording_;
  std::map<channel::Tag, PlanSet> plans_;
  std::map<channel::Tag, std::unique_ptr<NetworkEngine>> engines_;
  config::InputArray<daemon::FeedSurvey> surveys_{};
  config::InputArray<platform::Uptime> heard_{};
  platform::Uptime published_ = platform::kBeforeBoot;
  std::unique_ptr<platform::Thread> thread_;
};

}  // namespace sfn::head
