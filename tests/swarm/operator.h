#pragma once

#include "tests/swarm/swarm_network.h"

namespace sfn::test::swarm {

/// What the head-ends have promised the operator.
struct Promises {
  /// The last answer on one matter.
  template <class Value>
  struct Promise {
    Value value{};
    Utc given{};
    /// The head-end warned that the sites may not hear it; or it warned that it could not store it,
    /// and then stopped; or an inline twin that may have missed it has taken the uplink.
    bool void_ = false;
    int unit = 0;  ///< That gave it.
    bool stored = true;
  };
  struct Plans {
    std::string current;  ///< Fingerprints.
    std::string next{};
    Utc activation{};

    const std::string& at(Utc time) const {
      return !next.empty() && time >= activation ? next : current;
    }
  };

  template <class Use>
  void for_each(const Use& use) {
    use(plans);
    use(alert);
    std::ranges::for_each(muted, use);
    std::ranges::for_each(suspended, use);
  }

  Promise<Plans> plans;
  Promise<bool> alert;
  std::array<Promise<bool>, kSiteCount> muted;
  std::array<Promise<bool>, 2> suspended;
};

/// Gives a story's plans and orders, checks each answer, and keeps what it promises.
class Operator {
 public:
  explicit Operator(SwarmNetwork& network) : network_(network) {}

  /// Gives the head-end the plan that the sites run.
  void commission();
  /// Does nothing if the head-end is down. Returns whether it was accepted.
  bool act(const Incident& incident);
  /// Does what an earlier act has left for later.
  void review();
  /// Call it before a head-end is stopped.
  void note_stop(int unit);

  const Promises& promises() const { return promises_; }
  /// When the last plan that is due within the story has taken over, and nothing is left to do.
  Utc busy_until() const { return busy_until_; }

 private:
  bool change_plans(const Incident& incident);
  bool give_order(const Incident& incident);
  /// The revision after the one in force, to take over in this time.
  std::string next_plan(const Station& box, Ticks in);
  Response send(const Station& box, const std::string& plan, bool dry_run = false) const;
  bool schedule(const Station& box, const std::string& plan);
  bool cancel(const Station& box);
  void note_plans(const Station& box);
  template <class Value>
  bool order(const Incident& incident, const std::string& text, Promises::Promise<Value>& promise,
             Value value);
  void at(Utc time, std::function<void()> work);

  SwarmNetwork& network_;
  Promises promises_;
  int editions_ = 0;
  Utc busy_until_;
  std::multimap<Utc, std::function<void()>> agenda_;
  std::array<Utc, 2> disk_bad_at_{};
  std::array<Utc, 2> unable_to_follow_at_{};  // When each unit last could not hear or store.
  std::array<Utc, 2> heard_at_{};             // When each inline unit was last on air.
};

}  // namespace sfn::test::swarm
