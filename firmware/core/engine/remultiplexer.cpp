#include "firmware/core/engine/remultiplexer.h"

#include <utility>

namespace sfn::engine {
namespace {

// A continuity counter cannot show the loss of this many packets, or of more.
constexpr std::size_t kUncountable = 15;
constexpr std::size_t kPrefetched = 12;
constexpr int kCredibleGaps = 16;
constexpr int kCredibleEitFaults = 2;

/// Just past the start of the beat `count` after the one that `now` is in.
Instant beats_later(Instant now, int count) { return beat_start(beat_at(now) + count) + Ticks{1}; }

}  // namespace

Remultiplexer::Remultiplexer(const Plan& plan, const Plan* next, Gate& gate)
    : plan_(&plan),
      next_(next != nullptr && keeps_grid(plan, *next) ? next : nullptr),
      gate_(gate),
      multiplex_(plan, next_, gate),
      reported_missing_(plan.services.size()) {
  if (next != nullptr) announcer_.emplace(plan, *next);
  if (const auto* dvbt = std::get_if<DvbtPlan>(&plan.system)) mips_ = dvbt->mips;
}

void Remultiplexer::restart(Instant now) {
  gate_.mute(MuteCause::kTimeJump);
  counters_.first_arrival = counters_.first_arrival.value_or(now);
  last_taken_ = now;
  feeds_.clear();
  tables_.clear();
  for (const FeedIndex feed : plan_->feeds.indices()) {
    std::vector<ts::ServiceId> services;
    bool with_cat = false;
    for (const Plan* plan : {plan_, next_ != nullptr ? next_ : plan_}) {
      with_cat |= !plan->feeds[feed].emms.empty();
      for (const auto& service : plan->services) {
        if (service.feed == feed && std::ranges::count(services, service.id) == 0) {
          services.push_back(service.id);
        }
      }
    }
    const Instant start = plan_->feeds[feed].optional ? now + kReturnDelay : now;
    feeds_.push_back({.eit = EitReader{feed, start}});
    tables_.emplace_back(services, with_cat, plan_->table_memory, start);
  }
  multiplex_.start(now);
  multiplex_.set_longest_wait(now, plan_->most_patient());
  change_aimed_ = false;
  aim_change(now);
  reselect();
  next_beat_ = beat_start(beat_at(now) + 1);
  doubt_tables(now);
}

void Remultiplexer::enter(FeedIndex feed, const Interval* interval, Instant now, Instant until) {
  Feed& own = feeds_[feed];
  const FeedPlan& planned = plan_->feeds[feed];
  own.interval = interval;
  if (bool& present = counters_.feeds.at(feed).present; present != (interval != nullptr)) {
    present = !present;
    if (planned.used && planned.optional) gate_.notify(FeedPresence{feed, present});
  }
  if (interval == nullptr) {
    if (planned.used) gate_.note_feed_absent();
    // Around a change, time runs on without a feed that one of the plans needs.
    if (!planned.optional || (next_ != nullptr && !next_->feeds[feed].optional)) {
      note_damage(feed, now, until, kUncountable);
    }
    if (!planned.optional) {
      gate_.mute(MuteCause::kFeedStopped);
      multiplex_.blind(now, until + kBeat);
    }
    return;
  }
  if (interval->end == own.interval_end) return;
  if (interval->start != own.interval_end) {
    own.continuity = {};
    own.eit.interrupt();
    tables_[feed].interrupt();
  }
  own.interval_end = interval->end;
  own.next = interval->first_at(now);
  own.errors_reported = false;
  counters_.feeds.at(feed).packets += std::ssize(interval->packets);
  if (interval->counted) counters_.feeds.at(feed).last_counted = now;
  if (interval->blind) {
    gate_.notify(Damaged{feed, *interval->blind, now});
    note_damage(feed, now, interval->end, kUncountable);
    if (planned.used) multiplex_.blind(now, interval->end);
  }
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
  count(window);
  multiplex_.advance(window.to);
}

void Remultiplexer::count(const Window& window) {
  counters_.now = window.to;
  if (gate_.on_air()) counters_.time_on_air += window.to - window.from;
  for (const LaneIndex lane : plan_->lanes.indices()) {
    const Tally fresh = multiplex_.take_tally(lane);
    if (!gate_.on_air()) continue;
    counters_.lanes.at(lane).placed += fresh.placed;
    counters_.lanes.at(lane).dropped += fresh.dropped;
  }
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
  multiplex_.run_due(now, tally(Route::kNoService));
  aim_change(now);
}

void Remultiplexer::start_beat(Instant now) {
  next_beat_ += kBeat;
  if (unknown(now) || now < silent_until_) doubt_tables(now);
  std::optional<NitAddition> addition;
  if (announcer_ && announcer_->active(now)) {
    addition = announcer_->nit_addition(scene(now));
    tables_stale_ = true;
  }
  if (std::exchange(tables_stale_, false)) {
    for (const LaneIndex lane : plan_->lanes.indices()) {
      multiplex_.load_tables(lane, compose_tables(*plan_, lane, selection_, tables_, addition));
    }
  }
  multiplex_.start_beat(now);
}

void Remultiplexer::run_feed(FeedIndex feed, Instant until) {
  Feed& own = feeds_[feed];
  const Interval& interval = *own.interval;
  const Route* routes = selection_.routes[feed].data();
  const SourceTables& tables = tables_[feed];
  const ts::Pid mip_pid = mips_ && mips_->feed == feed ? mips_->pid : ts::Pid::kPat;
  for (const std::size_t end = interval.first_at(until); own.next < end;) {
    const std::size_t index = own.next++;
    const ts::Packet& packet = interval.packets[index];
    if (index + kPrefetched < end) __builtin_prefetch(&interval.packets[index + kPrefetched]);
    const ts::Pid pid = packet.pid();
    if (routes[ts::index(pid)].used() || pid < ts::Pid::kFirstFree || pid == mip_pid ||
        packet.errored() || tables.wants(packet)) {
      if (take(feed, packet, interval.arrival(index))) return;
    } else if (pid != ts::Pid::kNull) {
      own.continuity.glance(packet, [&] { return interval.arrival(index); });
    }
  }
}

bool Remultiplexer::take(FeedIndex feed, const ts::Packet& packet, Instant now) {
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
  const auto gap = feeds_[feed].continuity.follow(packet, now);
  const bool suspect =
      gap && !gap->explained && (gap->looks_local || !feeds_[feed].interval->counted);
  const bool doubtful = suspect && take_gap(feed, pid, gap->since, now);
  if (pid == ts::Pid::kEit) {
    take_eit(feed, packet, gap.has_value(), now);
    return true;
  }
  const bool table = tables_[feed].wants(packet);
  if (table) follow(feed, tables_[feed].read(packet, now), now);

  const Route& route = selection_.routes[feed][ts::index(pid)];
  if (route.ecm) counters_.services.at(route.service).ecm_changes += feeds_[feed].ecms.read(packet);
  if (route.used()) {
    Offer offer{
        .arrival = now, .pid = route.pid, .tally = &tally(route.service), .doubtful = doubtful};
    if (pid != ts::Pid::kTdt) offer.wait = plan_->wait(route.priority);
    offer.sliced = route.sliced;
    if (route.sliced && announcer_) {
      announcer_->take_sliced(scene(now), feed, packet, gap.has_value(), offer);
    }
    multiplex_.forward(packet, route, offer);
  }
  return table;
}

void Remultiplexer::note_damage(FeedIndex feed, Instant from, Instant until, std::size_t packets) {
  Feed& own = feeds_[feed];
  own.continuity.note_damage(until);
  own.eit_doubt_since = own.eit_doubt_since.value_or(from);
  own.eit_maybe_lost += packets;
  tables_[feed].damage(from, until);
}

void Remultiplexer::take_errored(FeedIndex feed, Instant now) {
  ++counters_.feeds.at(feed).errored;
  if (!std::exchange(feeds_[feed].errors_reported, true)) {
    gate_.notify(Damaged{feed, DamageCause::kErroredPackets, now});
  }
  note_damage(feed, now, now + Ticks{1}, 1);
  if (plan_->feeds[feed].used) multiplex_.maybe(now);
}

/// A packet went missing since `since`, or was garbled into or out of this PID, with no flag set.
bool Remultiplexer::take_gap(FeedIndex feed, ts::Pid pid, Instant since, Instant now) {
  Feed& own = feeds_[feed];
  const bool routed = selection_.routes[feed][ts::index(pid)].used();
  if (tables_[feed].reads(pid)) tables_[feed].damage(since, now);
  if (pid == ts::Pid::kEit && own.continuity.credible(pid, now, kCredibleEitFaults)) {
    own.eit_doubt_since = own.eit_doubt_since.value_or(since);
  }
  if (!routed || (own.interval->counted && !own.continuity.credible(pid, now, kCredibleGaps))) {
    return false;
  }
  gate_.notify(Damaged{feed, DamageCause::kContinuity, now});
  if (own.interval->counted) {
    multiplex_.reconsider(since, now);
    for (std::size_t lost = 0; lost < kUncountable; ++lost) multiplex_.maybe(now);
  } else {
    // Nothing vouches for the number of packets, so a whole interval may be mistimed.
    multiplex_.reconsider(since - (own.interval->end - own.interval->start) * 2, now);
    note_damage(feed, since, own.interval->end, kUncountable);
    multiplex_.blind(now, own.interval->end);
  }
  return true;
}

void Remultiplexer::take_eit(FeedIndex feed, const ts::Packet& packet, bool gap, Instant now) {
  Feed& own = feeds_[feed];
  if (plan_->eit == Eit::kNone || !plan_->feeds[feed].used) {
    // The next plan may want a section that begins now.
    if (next_ != nullptr) own.eit.read(packet, now, *plan_, multiplex_.eit_senders());
    return;
  }
  const bool first = !std::exchange(own.eit_seen, true);
  const auto since = std::exchange(own.eit_doubt_since, {});
  const bool uncountable = std::exchange(own.eit_maybe_lost, 0) >= kUncountable;
  const bool lost = since && (gap || first || uncountable);
  if (lost) multiplex_.reconsider(*since, now);

  const auto outcome = own.eit.read(packet, now, *plan_, multiplex_.eit_senders());
  counters_.eit_sections_dropped += outcome.dropped;
  // Other sites have the section that we lost, and send it when its last packet comes.
  own.eit_section_lost = (own.eit_section_lost || lost) && outcome.incomplete;
  if (lost || own.eit_section_lost || own.interval->blind ||
      (outcome.corrupt && own.continuity.credible(ts::Pid::kEit, now, kCredibleEitFaults))) {
    const Instant latest = own.interval->blind ? own.interval->end : now;
    multiplex_.blind(now, beats_later(latest + kEitGap, 1));
  }
}

void Remultiplexer::follow(FeedIndex feed, const SourceTables::Change& change, Instant now) {
  if (!change.any) return;
  reselect();
  note_names(feed);
  report_missing_services(feed);
  if (!plan_->feeds[feed].used) return;
  if (change.missed_since) multiplex_.reconsider(*change.missed_since, now);
  if (change.missed_since || unknown(now)) doubt_tables(now);
}

void Remultiplexer::reselect() {
  Selection fresh = select(*plan_, tables_);
  fresh.routes.front()[ts::index(ts::Pid::kTdt)] = multiplex_.to_all_lanes(ts::Pid::kTdt);
  for (const auto& clash : fresh.clashes) {
    if (std::ranges::count(selection_.clashes, clash) == 0) gate_.notify(clash);
  }
  for (const FeedIndex feed : selection_.routes.indices()) {
    for (std::size_t pid = 0; pid < ts::kPidCount; ++pid) {
      if (fresh.routes[feed][pid].used() && !selection_.routes[feed][pid].used()) {
        feeds_[feed].continuity.adopt(static_cast<ts::Pid>(pid), last_taken_);
      }
    }
  }
  counters_.clashes = fresh.clashes.size();
  selection_ = std::move(fresh);
  tables_stale_ = true;
}

void Remultiplexer::note_names(FeedIndex feed) {
  const auto& table = tables_[feed].sdt();
  if (!table) return;
  for (const auto& entry : ts::parse_sdt(*table).services) {
    const auto label = ts::service_label(entry.descriptors);
    if (!label) continue;
    for (const ServiceIndex index : plan_->services.indices()) {
      if (plan_->services[index].feed != feed || plan_->services[index].id != entry.id) continue;
      ServiceCounters& service = counters_.services.at(index);
      service.name_size = std::min(label->name.size(), service.name.size());
      std::copy_n(label->name.begin(), service.name_size, service.name.begin());
    }
  }
}

void Remultiplexer::report_missing_services(FeedIndex feed) {
  const SourceTables& tables = tables_[feed];
  for (const ServiceIndex index : plan_->services.indices()) {
    if (plan_->services[index].feed != feed) continue;
    ServiceCounters& service = counters_.services.at(index);
    service.listed = tables.pmt_pid(plan_->services[index].id).has_value();
    service.ever_listed |= service.listed;
    const bool missing = tables.pat() && !service.listed;
    if (missing && !reported_missing_[index]) {
      ServiceMissing event{.service = index, .carried_count = tables.programs().size()};
      for (std::size_t i = 0; i < std::min(event.carried_count, event.carried.size()); ++i) {
        event.carried.at(i) = tables.programs()[i].id;
      }
      gate_.notify(event);
    }
    reported_missing_[index] = missing;
  }
}

/// Other sites may have other tables now. A beat's stuffing depends on the beat before, so the
/// generated ones agree again only from the second beat on.
void Remultiplexer::doubt_tables(Instant now) { multiplex_.blind(now, beats_later(now, 2)); }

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
  if (counters_.now < silent_until_) return {Waiting::For::kActivation};
  if (!multiplex_.has_grid()) return {Waiting::For::kMip, mips_.value_or(MipSource{}).feed};
  return unknown(counters_.now).value_or(Waiting{Waiting::For::kProof});
}

Tally& Remultiplexer::tally(ServiceIndex service) {
  if (!gate_.on_air()) return off_air_;
  return service == Route::kNoService ? counters_.tables : counters_.services[service].packets;
}

}  // namespace sfn::engine
