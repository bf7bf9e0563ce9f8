#pragma once

#include "firmware/sfnd/packet_thread/engine_instance.h"

namespace sfn::site {

/// A new instance that is being proven beside the one on air.
struct PlanTransition {
  Generation generation{};
  engine::Waiting waiting{};
  bool overdue = false;  ///< It has had the usual time.
  /// When the instance on air must stop, proven successor or not. Nothing if it never must.
  std::optional<Uptime> deadline{};
};

/// The instance on air, and those that are being proven beside it.
///
/// An instance stays on air for as long as its bytes are those of the site's plans. So a plan that
/// is scheduled, replaced or cancelled costs nothing before it is due, even if it cannot be proven.
class EngineInstances {
 public:
  using Queue = platform::Ring<std::unique_ptr<EngineInstance>>;

  /// It takes instances from `fresh`, and puts those that it has done with in `old`.
  EngineInstances(Queue& fresh, Queue& old) : fresh_(fresh), old_(old) {
    members_.reserve(kMostInstances);
  }

  /// `base` is uptime less stream time, if the site knows it.
  void hand_over(Uptime now, std::optional<Ticks> base, const Timing& timing,
                 modulator::Outlet& outlet);

  /// Null until the first has come.
  EngineInstance* active() const {
    return members_.empty() ? nullptr : members_.front().instance.get();
  }
  /// Its bytes are no longer right, and no instance can take its place.
  bool is_outdated() const { return !members_.empty() && has_expired(members_.front()); }
  std::optional<PlanTransition> handover() const;

  template <class Use>
  void for_each(const Use& use) {
    for (Member& member : members_) use(*member.instance);
  }

 private:
  /// The one on air, one that stays right for longer, and the newest.
  static constexpr std::size_t kMostInstances = 3;

  struct Member {
    std::unique_ptr<EngineInstance> instance;
    Uptime came;
    Utc right_until = channel::kEndOfTime;
    /// Set if it runs another plan altogether. It then has until this time to be replaced.
    std::optional<Uptime> grace_until{};

    /// The higher, the longer it may stay on air.
    std::optional<Utc> rank() const {
      return instance->failed() || grace_until ? std::nullopt : std::optional{right_until};
    }
  };

  void admit(std::unique_ptr<EngineInstance> instance, const Timing& timing);
  std::optional<Uptime> deadline_of(const Member& member) const;
  bool has_expired(const Member& member) const {
    return now_ >= deadline_of(member).value_or(Uptime::max());
  }
  bool outranks_active(const Member& member) const;
  /// Its place in members_, or 0.
  std::size_t best_successor() const;
  void drop(std::size_t place);
  void drop_useless();
  void replace_active(std::size_t place);

  Queue& fresh_;
  Queue& old_;
  std::vector<Member> members_;  // The active one comes first.
  Uptime now_;
  std::optional<Ticks> base_;
  /// The place of the instance that is taking over, and the frame at which it does.
  std::optional<std::pair<std::size_t, Instant>> under_way_;
};

}  // namespace sfn::site
