#pragma once

#include "firmware/core/engine/change.h"
#include "firmware/core/engine/multiplex.h"

namespace sfn::engine {

/// Tells receivers of the coming plan: in the NIT, and in the last burst of time-sliced services.
class Announcer {
 public:
  /// What announcing needs to know of the multiplex at that moment.
  struct Context {
    Instant now;
    Multiplex& multiplex;
    const Selection& selection;
    const PerFeed<SourceTables>& tables;
  };

  Announcer(const Plan& plan, const Plan& next)
      : plan_(plan), next_(next), notice_(nit_notice(plan, next)) {}

  /// For the repetition of the NIT that `now` is in.
  std::optional<NitAddition> nit_addition(const Context& context) const;

  /// For each packet of a time-sliced PID, before it is offered. Sets `offer.zero_delta_t`.
  void take_sliced(const Context& context, FeedIndex feed, const ts::Packet& packet, bool gap,
                   Offer& offer);

 private:
  bool active(Instant now) const;
  /// Without a grid this site cannot know what the others announce.
  std::optional<Instant> change_time(const Context& context) const;

  const Plan& plan_;
  const Plan& next_;
  ts::ChangeNotice notice_;
  std::map<std::pair<FeedIndex, ts::Pid>, BurstWatch> bursts_;
};

}  // namespace sfn::engine
