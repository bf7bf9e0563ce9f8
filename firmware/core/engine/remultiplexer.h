#pragma once

#include "firmware/core/engine/announcer.h"
#include "firmware/core/engine/damage_check.h"
#include "firmware/core/engine/descrambler.h"
#include "firmware/core/engine/merge.h"
#include "firmware/core/engine/run.h"
#include "firmware/core/engine/statistics.h"

namespace sfn::engine {

/// Takes the feeds' packets in time order: follows their tables, picks what the plan keeps, and
/// offers that to the multiplex.
class Remultiplexer {
 public:
  /// `next` may be null. It is announced, and takes over here if it keeps the grid.
  Remultiplexer(const Plan& plan, const Plan* next, Gate& gate);

  /// Before then the output depends on a plan that this site does not know.
  void keep_silent_until(Instant time) { silent_until_ = time; }
  /// Reports that its plan is now the one on air, and what is wrong with that.
  void introduce(Instant now);
  const Plan& plan() const { return *plan_; }

  void run(const Window& window);

  /// What keeps the site off the air, once time is running.
  Waiting waiting() const;
  const Counters& counters() const { return statistics_.counters(); }

 private:
  struct Feed {
    EitReader eit;
    DamageCheck damage_check;
    EcmWatch ecms{};
    Descrambler descrambler{};
    const Interval* interval = nullptr;
    Instant interval_end = kLongAgo;
    std::size_t next = 0;  // In the interval.
  };

  void restart(Instant now);
  void enter(FeedIndex feed, const Interval* interval, Instant now, Instant until);
  Instant next_event() const;
  void run_events(Instant now);
  void start_beat(Instant now);
  void aim_change(Instant now);
  void change_plan(Instant now);
  Announcer::Context context(Instant now) {
    return {now, multiplex_, selector_.selection(), tables_};
  }

  void run_feed(FeedIndex feed, Instant until);
  void take_run(FeedIndex feed, const Run& run);
  void forward_gathered(std::size_t count);
  /// Takes the packet at this place in the interval. True if it may have brought an event forward.
  bool take(FeedIndex feed, std::size_t place);
  void forward(FeedIndex feed, const ts::Packet& packet, DamageCheck::PacketDamage damage,
               Instant now);
  /// The packet that the feed has reached.
  const ts::Packet& descramble(FeedIndex feed, const Route& route);
  void take_errored(FeedIndex feed, Instant now);
  void keep_slot(FeedIndex feed, ts::Pid pid, Instant now, bool overdue);
  void take_eit(FeedIndex feed, const ts::Packet& packet, bool gap, Instant now);

  void follow(FeedIndex feed, const SourceTables::Change& change, Instant now);
  /// With the plan in force, and all the tables.
  void select_afresh();
  void follow_selection();
  std::span<const Route> routes(FeedIndex feed) const { return selector_.selection().routes[feed]; }
  std::optional<Waiting> unknown(Instant now) const;

  const Plan* plan_;
  const Plan* next_;  // Until it takes over.
  std::optional<Announcer> announcer_;
  Instant change_at_ = kNever;
  bool change_aimed_ = false;
  Instant silent_until_ = kLongAgo;
  Gate& gate_;
  Multiplex multiplex_;
  std::optional<MipSource> mips_;
  PerFeed<Feed> feeds_;
  PerFeed<SourceTables> tables_;
  Selector selector_;
  TableComposer composer_;
  Instant next_beat_;
  Instant last_taken_;    // Nothing is offered to a queue before this.
  Instant last_unknown_;  // When the site last lacked a table.
  Statistics statistics_;
  std::array<PlainOffer, Run::kLongest> offers_{};  // Of the run in hand.
};

}  // namespace sfn::engine
