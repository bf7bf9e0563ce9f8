#include "firmware/core/engine/remultiplexer.h"

#include <utility>

#include "firmware/core/engine/local_time.h"

namespace sfn::engine {
namespace {

// These only word what a site waits for. At 90 % load, the queues meet well within the second.
constexpr Ticks kDamageRemembered = 2s;
constexpr Ticks kUsualProof = 1s;

}  // namespace

Remultiplexer::Remultiplexer(const Plan& plan, const Plan* next, Gate& gate)
    : plan_(&plan),
      next_(next != nullptr && keeps_grid(plan, *next) ? next : nullptr),
      gate_(gate),
      multiplex_(plan, next_, gate),
      selector_(plan),
      composer_(plan),
      statistics_(plan, gate) {
  if (next != nullptr) announcer_.emplace(plan, *next);
  mips_ = plan.mip_source();
}

void Remultiplexer::restart(Instant now) {
  gate_.mute(MuteCause::kTimeJump);
  last_taken_ = last_unknown_ = now;
  feeds_.clear();
  tables_.clear();
  tables_.reserve(plan_->feeds.size());  // The damage checks point into it.
  for (const FeedIndex feed : plan_->feeds.indices()) {
    SourceTables::Wanted wanted;
    wanted.add(*plan_, feed);
    if (next_ != nullptr) wanted.add(*next_, feed);
    const Instant start = plan_->feeds[feed].optional ? now + kReturnDelay : now;
    auto& tables = tables_.emplace_back(wanted, plan_->table_memory, start);
    feeds_.push_back({EitReader{feed, start}, DamageCheck{feed, tables, multiplex_, gate_}});
    feeds_.back().damage_check.set_used(plan_->feeds[feed].used);
  }
  multiplex_.start(*plan_, next_, now);
  change_aimed_ = false;
  aim_change(now);
  select_afresh();
  next_beat_ = beat_start(beat_at(now) + 1);
  multiplex_.blind_to_tables(now);
}

void Remultiplexer::enter(FeedIndex feed, const Interval* interval, Instant now, Instant until) {
  Feed& own = feeds_[feed];
  const FeedPlan& planned = plan_->feeds[feed];
  own.interval = interval;
  statistics_.note_presence(feed, interval != nullptr);
  if (interval == nullptr) {
    if (planned.used) gate_.note_feed_absent();
    // Around a change, time runs on without a feed that one of the plans needs.
    if (!planned.optional || (next_ != nullptr && !next_->feeds[feed].optional)) {
      own.damage_check.miss(now, until);
    }
    if (!planned.optional) {
      gate_.mute(MuteCause::kFeedStopped);
      multiplex_.blind_to_feed(now, until);
    }
    return;
  }
  if (interval->end == own.interval_end) return;
  const bool follows_on = std::exchange(own.interval_end, interval->end) == interval->start;
  if (!follows_on) {
    own.eit.interrupt();
    tables_[feed].interrupt();
  }
  own.next = interval->first_at(now);
  own.descrambler.forget();
  statistics_.note_interval(feed, *interval, now);
  own.damage_check.enter(*interval, follows_on, now);
  for (const ts::Pid pid : own.damage_check.guess().earlier) keep_slot(feed, pid, now, true);
}

void Remultiplexer::run(const Window& window) {
  if (window.restart) restart(window.from);
  for (const FeedIndex feed : feeds_.indices()) {
    enter(feed, window.intervals.at(feed), window.from, window.to);
  }
  for (;;) {
    // Ties go to generated tables, then to the feeds in plan order.
    Instant first = next_event();
    Instant second = window.to;
    std::optional<FeedIndex> leader;
    for (const FeedIndex feed : feeds_.indices()) {
      const Feed& own = feeds_[feed];
      if (own.interval == nullptr || own.next == own.interval->packets.size()) continue;
      const Instant arrival = own.interval->arrival(own.next);
      second = std::min(second, arrival < first ? first : arrival + Ticks{1});
      if (arrival >= first) continue;
      first = arrival;
      leader = feed;
    }
    if (first >= window.to) break;
    if (leader) {
      run_feed(*leader, second);
    } else {
      run_events(first);
    }
  }
  statistics_.note_time(window.from, window.to, multiplex_);
  multiplex_.advance(window.to);
}

Instant Remultiplexer::next_event() const {
  Instant next = std::min({next_beat_, multiplex_.next_due(), change_at_});
  for (const auto& tables : tables_) next = std::min(next, tables.next_lapse());
  return std::max(next, last_taken_);
}

void Remultiplexer::run_events(Instant now) {
  last_taken_ = now;
  for (const FeedIndex feed : feeds_.indices()) {
    if (tables_[feed].next_lapse() <= now) follow(feed, tables_[feed].lapse(now), now);
  }
  if (change_at_ <= now) change_plan(now);
  if (next_beat_ <= now) start_beat(now);
  multiplex_.run_due(now, statistics_.tally(Route::kNoService));
  aim_change(now);
}

void Remultiplexer::start_beat(Instant now) {
  next_beat_ += kBeat;
  for (const FeedIndex feed : feeds_.indices()) follow(feed, tables_[feed].start_beat(now), now);
  if (const auto& source = plan_->orders)
    statistics_.counters().orders_refused = tables_[source->feed].orders(*source)->refused();
  if (unknown(now) || now < silent_until_) {
    last_unknown_ = now;
    multiplex_.blind_to_tables(now);
  }
  const auto addition = announcer_ ? announcer_->nit_addition(context(now)) : std::nullopt;
  if (auto tables = composer_.compose(selector_, tables_, addition)) {
    for (const LaneIndex lane : tables->indices())
      multiplex_.load_tables(lane, std::move((*tables)[lane]));
  }
  multiplex_.start_beat(now);
}

void Remultiplexer::run_feed(FeedIndex feed, Instant until) {
  Feed& own = feeds_[feed];
  const ts::Packets packets = own.interval->packets;
  const ts::Pid mip_pid = mips_ && mips_->feed == feed ? mips_->pid : ts::Pid::kPat;
  for (const std::size_t end = own.interval->first_at(until); own.next < end;) {
    const auto ahead = packets.subspan(own.next, std::min(end - own.next, Run::kLongest));
    const Run run = Run::sift(ahead, routes(feed), tables_[feed], mip_pid);
    take_run(feed, run);
    if (run.size < ahead.size() && take(feed, own.next)) return;
  }
}

void Remultiplexer::take_run(FeedIndex feed, const Run& run) {
  Feed& own = feeds_[feed];
  const std::size_t first = own.next;
  const Interval& interval = *own.interval;
  const auto packets = ts::Packets{interval.packets}.subspan(first);
  const std::span<const Route> own_routes = routes(feed);
  Run::each(run.unused, [&](std::size_t i) { own.damage_check.note_unused(packets[i]); });

  std::size_t gathered = 0;
  Run::each(run.routed, [&](std::size_t i) {
    const ts::Packet& packet = packets[i];
    const Route& route = own_routes[ts::index(packet.pid())];
    const Instant now = interval.arrival(first + i);
    if (!route.plain() || !own.damage_check.take_in_order(packet, now)) {
      forward_gathered(std::exchange(gathered, 0));
      take(feed, first + i);
      return;
    }
    // Field by field: g++ 12 would build the whole on the stack, and stall to copy it.
    PlainOffer& offer = offers_[gathered++];
    offer.packet = &packet;
    offer.arrival = now;
    offer.wait = plan_->wait(route.priority);
    offer.tally = &statistics_.tally(route.service);
    offer.pid = route.pid;
    offer.lanes = route.lanes;
  });
  forward_gathered(gathered);
  own.next = first + run.size;
}

void Remultiplexer::forward_gathered(std::size_t count) {
  if (count == 0) return;
  last_taken_ = offers_[count - 1].arrival;
  multiplex_.forward(std::span{offers_}.first(count));
}

bool Remultiplexer::take(FeedIndex feed, std::size_t place) {
  const ts::Packet& packet = feeds_[feed].interval->packets[place];
  const Instant now = feeds_[feed].interval->arrival(place);
  feeds_[feed].next = place + 1;
  last_taken_ = now;
  if (packet.errored()) {
    take_errored(feed, now);
    return false;
  }
  const ts::Pid pid = packet.pid();
  if (mips_ && mips_->pid == pid && mips_->feed == feed) {
    multiplex_.advance(now);
    multiplex_.take_mip(packet, now);
    aim_change(now);
    return true;
  }
  const auto damage =
      feeds_[feed].damage_check.take(packet, routes(feed)[ts::index(pid)].used(), now);
  // A head-end that restarts breaks the counter of its own PID, which harms nothing.
  if (damage.from_source && !tables_[feed].reads_orders(pid))
    ++statistics_.counters().feeds[feed].source_errors;
  if (pid == ts::Pid::kEit) {
    take_eit(feed, packet, damage.gap, now);
    if (routes(feed)[ts::index(pid)].kept) forward(feed, packet, damage, now);
    return true;
  }
  const bool table = tables_[feed].wants(packet);
  if (table) follow(feed, tables_[feed].read(packet, now, feeds_[feed].interval->counted), now);

  const Route& route = routes(feed)[ts::index(pid)];
  if (route.ecm)
    statistics_.counters().services.at(route.service).ecm_changes += feeds_[feed].ecms.read(packet);
  const bool descrambles = route.key != Route::kNoKey && packet.scrambled();
  if (route.used()) forward(feed, descrambles ? descramble(feed, route) : packet, damage, now);
  return table;
}

const ts::Packet& Remultiplexer::descramble(FeedIndex feed, const Route& route) {
  Feed& own = feeds_[feed];
  const ts::Packet& clear =
      own.descrambler.clear(*own.interval, own.next - 1, routes(feed), *plan_);
  if (route.pes && clear.unit_start() && !clear.scrambled() && route.service != Route::kNoService) {
    auto& garbled = statistics_.counters().services.at(route.service).garbled_starts;
    garbled = starts_pes(clear) ? 0 : garbled + 1;
  }
  return clear;
}

void Remultiplexer::forward(FeedIndex feed, const ts::Packet& packet,
                            DamageCheck::PacketDamage damage, Instant now) {
  const Route& route = routes(feed)[ts::index(packet.pid())];
  Offer offer{.arrival = now,
              .pid = route.pid,
              .tally = &statistics_.tally(route.service),
              .stray = damage.stray};
  if (!route.table && packet.pid() != ts::Pid::kTdt) offer.wait = plan_->wait(route.priority);
  offer.sliced = route.sliced;
  if (route.sliced && announcer_)
    announcer_->take_sliced(context(now), feed, packet, damage.gap, offer);
  if (route.pid == ts::Pid::kTdt && !plan_->local_times.empty()) {
    multiplex_.forward(with_local_time(packet, *plan_), route, offer);
  } else {
    multiplex_.forward(packet, route, offer);
  }
}

void Remultiplexer::take_errored(FeedIndex feed, Instant now) {
  Feed& own = feeds_[feed];
  ++statistics_.counters().feeds[feed].errored;
  own.damage_check.take_errored(now);
  const auto& owners = own.damage_check.guess().owners;
  if (const auto owner = owners.find(own.next - 1); owner != owners.end())
    keep_slot(feed, owner->second, now, false);
}

void Remultiplexer::keep_slot(FeedIndex feed, ts::Pid pid, Instant now, bool overdue) {
  const Route& route = routes(feed)[ts::index(pid)];
  multiplex_.keep_slot(route, now, plan_->wait(route.priority), overdue);
}

void Remultiplexer::take_eit(FeedIndex feed, const ts::Packet& packet, bool gap, Instant now) {
  Feed& own = feeds_[feed];
  const bool wanted = plan_->eit != Eit::kNone && plan_->feeds[feed].used;
  // The next plan may want a section that begins now.
  if (!wanted && next_ == nullptr) return;
  const auto outcome = own.eit.read(packet, now, *plan_, composer_.directory(), multiplex_);
  statistics_.counters().eit_sections_dropped += outcome.dropped;
  if (wanted) own.damage_check.take_eit(gap, outcome, now);
}

void Remultiplexer::follow(FeedIndex feed, const SourceTables::Change& change, Instant now) {
  if (!change.any && !change.stranded) return;
  if (change.any) {
    selector_.follow(feed, change, tables_);
    composer_.follow(change, tables_);
    follow_selection();
    statistics_.note_tables(feed, tables_[feed], &change);
  }
  feeds_[feed].damage_check.take_table_change(change, now);
  if (plan_->feeds[feed].used && unknown(now)) multiplex_.blind_to_tables(now);
}

void Remultiplexer::select_afresh() {
  selector_.select(*plan_, tables_);
  composer_ = TableComposer{*plan_};
  composer_.follow({.sdt = true}, tables_);
  follow_selection();
}

void Remultiplexer::follow_selection() {
  const Selector::News news = selector_.take_news();
  for (const auto& clash : news.clashes) gate_.notify(clash);
  for (const auto& [feed, pid] : news.started) feeds_[feed].damage_check.adopt(pid, last_taken_);
  statistics_.note_selection(selector_.selection(), last_taken_);
  if (!news.routes) return;
  for (Feed& own : feeds_) own.descrambler.forget();
}

std::optional<Waiting> Remultiplexer::unknown(Instant now) const {
  for (const FeedIndex feed : feeds_.indices()) {
    if (!plan_->feeds[feed].used) continue;
    auto table = tables_[feed].unknown(now);
    if (!table && plan_->eit != Eit::kNone && !feeds_[feed].eit.caught_up(now)) {
      table = {.what = Waiting::For::kTable, .table = ts::TableId::kEitPresentFollowing};
    }
    if (!table) continue;
    table->feed = feed;
    return table;
  }
  return {};
}

Waiting Remultiplexer::waiting() const {
  if (gate_.on_air()) return {};
  if (plan_->lacking_key()) return {Waiting::For::kKey};
  if (counters().now < silent_until_) return {Waiting::For::kActivation};
  if (!multiplex_.has_grid()) return {Waiting::For::kMip, mips_.value_or(MipSource{}).feed};
  const Instant now = counters().now;
  if (const auto table = unknown(now)) return *table;
  const Damaged& damage = gate_.last_damage();
  if (damage.at > std::max(last_unknown_, now - kDamageRemembered) &&
      plan_->feeds[damage.feed].used) {
    return {.what = Waiting::For::kSoundFeed, .feed = damage.feed, .damage = damage.cause};
  }
  if (multiplex_.eit_too_large_at() > std::max(last_unknown_ + kUsualProof, now - kUsualProof))
    return {Waiting::For::kSmallerGuide};
  return {multiplex_.apart_since() < now - kUsualProof ? Waiting::For::kIdleSlots
                                                       : Waiting::For::kProof};
}

/// The boundary is foreseen from the latest frame, since its own MIP may come after it.
void Remultiplexer::aim_change(Instant now) {
  if (next_ == nullptr) return;
  const Instant time = threshold(next_->activation.value());
  const auto boundary = multiplex_.boundary_from(time);
  // A site that had no grid in time cannot tell which frame is the new plan's first.
  change_aimed_ = boundary && (change_aimed_ || now < time - 1ms);
  change_at_ = change_aimed_ ? *boundary : time;
}

void Remultiplexer::change_plan(Instant now) {
  plan_ = std::exchange(next_, nullptr);
  change_at_ = kNever;
  announcer_.reset();
  multiplex_.change_plan(*plan_, now);
  introduce(now);
  if (!change_aimed_) silent_until_ = settled(*plan_);
  if (!change_aimed_ || unknown(now)) multiplex_.blind_to_tables(now);
}

void Remultiplexer::introduce(Instant now) {
  gate_.notify(PlanChanged{now});
  statistics_.begin_plan(*plan_, now);
  if (tables_.empty()) return;
  selector_.forget_clashes();
  select_afresh();
  for (const FeedIndex feed : feeds_.indices()) {
    feeds_[feed].damage_check.set_used(plan_->feeds[feed].used);
    statistics_.note_tables(feed, tables_[feed]);
  }
}

}  // namespace sfn::engine
