#include "firmware/core/engine/multiplex.h"

#include "firmware/core/engine/change.h"
#include "firmware/core/engine/mega_framer.h"
#include "firmware/core/engine/t2_framer.h"

namespace sfn::engine {

Multiplex::Multiplex(const Plan& plan, const Plan* next, Gate& gate)
    : gate_(gate), fresh_placer_(plan.most_patient()) {
  if (next != nullptr) fresh_placer_.allow_for(next->most_patient());
  placers_.assign(plan.lanes.size(), fresh_placer_);
  visit_cases(
      plan.system,
      [&](const DvbtPlan&) {
        framer_ = std::make_unique<MegaFramer>(plan, next, placers_.front(), gate);
      },
      [&](const Dvbt2Plan&) { framer_ = std::make_unique<T2Framer>(plan, next, placers_, gate); },
      [](const RelayPlan&) { throw std::logic_error{"a plan that relays needs a relay::Relay"}; });
}

void Multiplex::start(const Plan& plan, const Plan* next, Instant now) {
  for (const LaneIndex lane : placers_.indices()) {
    placers_[lane] = fresh_placer_;
    if (plan.has_guide(lane)) {
      placers_[lane].guide() = {now, kLongAgo};
    } else if (next != nullptr && next->has_guide(lane)) {
      placers_[lane].guide() = {now, threshold(next->activation.value())};
    }
    placers_[lane].set_off_air(true);
  }
  rules_ = plan.stream_rules;
  guides_from_ = plan.follows(StreamRules::kThird) ? kLongAgo : kNever;
  blind_until_ = kLongAgo;
  versions_.assign(placers_.size(), {});
  carousels_.assign(placers_.size(), {});
  eit_senders_.assign(placers_.size(), {});
  framer_->start(now);
  for (auto& placer : placers_) placer.set_longest_wait(now, plan.most_patient());
}

void Multiplex::change_plan(const Plan& plan, Instant now) {
  rules_ = plan.stream_rules;
  guides_from_ = plan.follows(StreamRules::kThird) ? std::min(guides_from_, now) : kNever;
  for (const LaneIndex lane : placers_.indices()) {
    placers_[lane].set_longest_wait(now, plan.most_patient());
    Guide& guide = placers_[lane].guide();
    if (plan.has_guide(lane) || !guide.is_used()) continue;
    // A section that we lack may hold back the next one at other sites.
    if (!guide.is_proven()) blind(now, beats_later(now + eit_gap(plan.stream_rules), 1));
    guide.stop(now);
    if (plan.eit != Eit::kNone && !plan.replaces(ts::Pid::kEit, lane))
      eit_senders_[lane].take_over(now);
  }
}

void Multiplex::start_beat(Instant now) {
  if (blind_until_ > now - kBeat &&
      std::ranges::any_of(eit_senders_, &EitSender::hands_on_history)) {
    eit_too_large_at_ = now;
    blind(now, beats_later(now, 1));
  }
  const std::int64_t beat = beat_at(now);
  for (const LaneIndex lane : placers_.indices()) {
    versions_[lane].start_beat(beat, rules_, carousels_[lane]);
    carousels_[lane].start_beat(beat, rules_);
    eit_senders_[lane].start_beat(now, rules_);
    // These are the first tables that all sites have, but others may have seen them change.
    if (rules_ >= StreamRules::kThird && beat_at(tables_doubted_) == beat - 1)
      placers_[lane].blind(now, beats_later(now, TableVersions::kMemory));
  }
}

bool Multiplex::admits_eit(LaneIndex lane, std::size_t size, Instant due, bool present_following) {
  return rules_ >= StreamRules::kThird ? placers_[lane].guide().admits(size, due, present_following)
                                       : eit_senders_[lane].admits(size, due);
}

void Multiplex::add_eit(LaneIndex lane, ts::ByteView section, Instant due, bool present_following) {
  if (rules_ >= StreamRules::kThird) {
    placers_[lane].guide().add(section, due, present_following);
  } else {
    eit_senders_[lane].add(section, due);
  }
}

Instant Multiplex::next_due() const {
  Instant due = framer_->next_tick();
  for (const LaneIndex lane : placers_.indices()) {
    due = std::min({due, carousels_[lane].next_due(), eit_senders_[lane].next_due()});
  }
  return due;
}

void Multiplex::run_due(Instant now, Tally& tables) {
  if (framer_->next_tick() <= now) {
    advance(now);
    framer_->tick(now);
  }
  for (const LaneIndex lane : placers_.indices()) {
    const auto send_due = [&](auto& source) {
      while (source.next_due() <= now) {
        const ts::Packet& packet = source.pop();
        placers_[lane].offer(packet, {.arrival = now, .pid = packet.pid(), .tally = &tables});
      }
    };
    send_due(carousels_[lane]);
    send_due(eit_senders_[lane]);
  }
}

/// Sends the PCR of a PID whose payload is not wanted.
void Multiplex::forward_clock(const ts::Packet& packet, const Route& route, const Offer& offer) {
  const auto pcr = packet.pcr();
  if (!pcr) return;
  for (unsigned lanes = route.clock_lanes; lanes != 0; lanes &= lanes - 1) {
    const auto lane = static_cast<LaneIndex>(std::countr_zero(lanes));
    auto bare = ts::Packet::with_pcr(route.pid, *pcr, carousels_[lane].idle_counter(route.pid));
    if (packet.discontinuity()) bare.set_discontinuity();
    placers_[lane].offer(bare, offer);
  }
}

void Multiplex::lose(Instant now) {
  for (auto& placer : placers_) placer.lose(now);
}

void Multiplex::keep_slot(const Route& route, Instant now, Ticks wait, bool overdue) {
  for (const LaneIndex lane : placers_.indices()) {
    if ((route.lanes >> position(lane) & 1U) != 0) placers_[lane].keep_slot(now, wait, overdue);
  }
}

void Multiplex::blind(Instant now, Instant until) {
  blind_until_ = std::max(blind_until_, until);
  for (auto& placer : placers_) placer.blind(now, until);
}

/// A beat's stuffing depends on the beat before, so tables agree again only from the second on.
void Multiplex::blind_to_tables(Instant now) {
  tables_doubted_ = now;
  blind(now, beats_later(now, 2));
  doubt_guides(now, now);
}

void Multiplex::blind_to_feed(Instant now, Instant until) {
  blind(now, until + kBeat);
  doubt_guides(now, until);
}

/// A guide sends a beat's sections in the next beat, so it may learn of a loss in time.
void Multiplex::blind_to_eit(std::optional<Instant> since, Instant now, Instant until) {
  const Instant from = since.value_or(now);
  const bool in_guides = from >= guides_from_;
  if (since && (!in_guides || beat_at(from) < beat_at(now))) retract(from, now);
  if (!in_guides) blind(now, beats_later(until + eit_gap(StreamRules::kSecond), 1));
  doubt_guides(from, until);
}

void Multiplex::doubt_guides(Instant from, Instant until) {
  for (auto& placer : placers_) placer.guide().doubt(from, until + eit_gap(StreamRules::kThird));
}

void Multiplex::advance(Instant now) {
  for (auto& placer : placers_) placer.advance(now);
  framer_->drain();
  for (auto& placer : placers_) placer.set_off_air(!gate_.on_air());
}

void Multiplex::retract(Instant from, Instant now) {
  doubt_guides(from, now);
  if (!has_grid()) return;
  Ticks horizon{};
  BitRate rate;
  for (const auto& placer : placers_) {
    horizon = std::max(horizon, placer.horizon());
    rate.per_second += BitRate::of(ts::kPacketBits, placer.slot_period()).per_second;
  }
  gate_.retract(from, now + horizon, rate);
}

}  // namespace sfn::engine
