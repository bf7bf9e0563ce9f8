#pragma once

#include <set>

#include "firmware/core/redundancy/cue_policy.h"
#include "firmware/sfnhead/main_thread/order_carousel.h"
#include "firmware/sfnhead/main_thread/plan_carousel.h"
#include "firmware/sfnhead/main_thread/witness.h"

namespace sfn::head {

/// Signs and sends the channel's messages, and listens to the tap for its own and its twin's. It
/// has a thread of its own, so that neither a disk nor the witness can delay a cue.
class ChannelSender {
 public:
  struct Network {
    channel::Tag tag{};
    std::optional<channel::Plans> plans{};
    Schedule schedule{};
    bool has_substitutions = false;
  };
  /// All that there is to say.
  struct Content {
    std::vector<Network> networks{};
    std::vector<SharedPlan> carousel{};
    std::vector<OrderCarousel::Network> orders{};
    bool has_new_order = false;  ///< From this unit's operator.
  };

  struct Report {
    channel::Reception reception{};
    std::vector<SharedPlan> sent{};  ///< See PlanCarousel.
    redundancy::TapState tap{};
    std::set<channel::Tag> twin_differs{};  ///< Networks for which it gives other cues.
    bool twin_has_lost_tap = false;
    BitRate rate{};
  };

  /// `setup` goes into each witness report. With `just_started`, this unit may have missed its
  /// twin's choices.
  ChannelSender(const Settings& settings, const channel::SecretKey& key, std::uint32_t setup,
                bool just_started, ChannelLink& link, Witness& witness, platform::Machine& machine);

  void set_programme(Content content);
  Report report() const { return report_.get(); }
  /// The twin's plans and standing orders since the last call.
  std::vector<channel::Payload> take_twin_messages();
  const platform::Thread& thread() const { return *thread_; }

 private:
  void step(platform::Uptime now);
  void hear(const channel::Message& message, const channel::Payload& payload);
  void compare(const channel::Cues& theirs, channel::Time issued);
  bool awaits_twins_orders() const;
  bool twin_differs(channel::Tag network) const;
  redundancy::CueAction cue_action(const channel::Cue& cue) const;
  /// Whether the packets that wait to leave are so few that more would not delay a cue.
  bool has_room() const;
  void send_cues();
  void send_status();
  void send_witness_report();
  void send_carousels();
  channel::Time next_time(channel::Kind kind, Ticks age) const;
  /// It is dated `age` back.
  template <class Payload>
  void send(const Payload& payload, Ticks age = {});

  channel::SecretKey key_;
  std::optional<channel::Unit> twin_;
  channel::Unit unit_;
  ts::Pid pid_;
  channel::WitnessReport witness_report_;  // The hashes that were new in the last report.
  ChannelLink& link_;
  Witness& witness_;
  platform::Guarded<std::optional<Content>> new_content_;
  platform::Guarded<Report> report_;
  platform::Guarded<std::vector<channel::Payload>> twin_messages_;
  Content content_;
  PlanCarousel carousel_;
  channel::Listener listener_;
  OrderCarousel orders_;
  std::map<channel::Tag, redundancy::CueConflict> conflicts_;
  platform::Uptime now_;
  channel::Time date_;
  channel::Time last_sent_;
  channel::Time last_cue_;
  bool twin_has_lost_tap_ = false;
  Uptime twin_message_heard_ = kBeforeBoot;  // Its latest standing orders.
  std::set<channel::Tag>
      twins_orders_;  // The networks that they have covered since the tap was lost.
  std::optional<redundancy::TapAssessment> tap_;  // From when it first has the date.
  Uptime own_message_heard_ = kBeforeBoot;        // When it last heard itself.
  std::int64_t step_ = 0;
  std::deque<std::pair<platform::Uptime, std::int64_t>> packets_sent_;
  std::unique_ptr<platform::Thread> thread_;
};

}  // namespace sfn::head
