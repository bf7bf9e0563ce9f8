#pragma once

#include "firmware/core/engine/announcer.h"
#include "firmware/core/engine/feed_watch.h"
#include "firmware/core/engine/merge.h"
#include "firmware/core/engine/multiplex.h"

namespace sfn::engine {

struct ServiceCounters {
  Tally packets;  ///< While on air.
  std::int64_t ecm_changes = 0;
  bool listed = false;  ///< Its feed's PAT lists it now.
  bool ever_listed = false;
  std::array<std::uint8_t, 64> name{};  ///< The start of its name in the feed's SDT.
  std::size_t name_size = 0;
};

struct FeedCounters {
  std::int64_t packets = 0;
  std::int64_t errored = 0;
  bool present = false;
  Instant last_counted = kLongAgo;  ///< When the carrier's rate last confirmed a packet count.
};

struct Counters {
  ServiceArray<ServiceCounters> services{};
  FeedArray<FeedCounters> feeds{};
  Tally tables{};            ///< While on air, with EIT, time tables and EMMs.
  LaneArray<Tally> lanes{};  ///< While on air.
  Ticks time_on_air{};
  std::int64_t eit_sections_dropped = 0;
  std::size_t clashes = 0;  ///< Of PIDs, now.
  std::optional<Instant> first_arrival{};
  Instant now{};
};

/// Takes the feeds' packets in time order: follows their tables, picks what the plan keeps, and
/// tells the multiplex how far damage puts its queues in doubt.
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
  const Counters& counters() const { return counters_; }

 private:
  struct Feed {
    EitReader eit;
    ContinuityWatch continuity{};
    EcmWatch ecms{};
    const Interval* interval = nullptr;
    Instant interval_end = kLongAgo;
    std::size_t next = 0;  // In the interval.
    bool errors_reported = false;
    // Damage since the last EIT packet, which only the next one can show to have missed the EIT.
    std::optional<Instant> eit_doubt_since{};
    std::size_t eit_maybe_lost = 0;
    bool eit_seen = false;
    bool eit_section_lost = false;
  };

  void restart(Instant now);
  void enter(FeedIndex feed, const Interval* interval, Instant now, Instant until);
  void count(const Window& window);
  Instant next_event() const;
  void run_events(Instant now);
  void start_beat(Instant now);
  void aim_change(Instant now);
  void change_plan(Instant now);
  Announcer::Scene scene(Instant now) { return {now, multiplex_, selection_, tables_}; }

  void run_feed(FeedIndex feed, Instant until);
  /// True if the packet may have brought an event forward.
  bool take(FeedIndex feed, const ts::Packet& packet, Instant now);
  void take_errored(FeedIndex feed, Instant now);
  void take_eit(FeedIndex feed, const ts::Packet& packet, bool gap, Instant now);
  /// True if the packet itself is in doubt.
  bool take_gap(FeedIndex feed, ts::Pid pid, Instant since, Instant now);
  void note_damage(FeedIndex feed, Instant from, Instant until, std::size_t packets);

  void follow(FeedIndex feed, const SourceTables::Change& change, Instant now);
  void reselect();
  void note_names(FeedIndex feed);
  void report_missing_services(FeedIndex feed);
  std::optional<Waiting> unknown(Instant now) const;
  void doubt_tables(Instant now);
  Tally& tally(ServiceIndex service);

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
  Selection selection_;
  bool tables_stale_ = true;
  PerService<bool> reported_missing_;
  Instant next_beat_;
  Instant last_taken_;  // Nothing is offered to a queue before this.
  Counters counters_;
  Tally off_air_;
};

}  // namespace sfn::engine
