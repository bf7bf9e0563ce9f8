#include "firmware/core/engine/multiplex.h"

#include "firmware/core/engine/mega_framer.h"
#include "firmware/core/engine/t2_framer.h"

namespace sfn::engine {

Multiplex::Multiplex(const Plan& plan, const Plan* next, Gate& gate)
    : gate_(gate), fresh_placer_(plan.most_patient()) {
  if (next != nullptr) fresh_placer_.allow_for(next->most_patient());
  placers_.assign(plan.lanes.size(), fresh_placer_);
  if (std::holds_alternative<DvbtPlan>(plan.system)) {
    framer_ = std::make_unique<MegaFramer>(plan, next, placers_.front(), gate);
  } else {
    framer_ = std::make_unique<T2Framer>(plan, next, placers_, gate);
  }
}

void Multiplex::start(Instant now) {
  for (auto& placer : placers_) placer = fresh_placer_;
  blind_until_ = kLongAgo;
  carousels_.assign(placers_.size(), {});
  eit_senders_.assign(placers_.size(), {});
  framer_->start(now);
}

void Multiplex::start_beat(Instant now, StreamRules rules) {
  if (blind_until_ > now - kBeat &&
      std::ranges::any_of(eit_senders_, &EitSender::hands_on_history)) {
    blind(now, beats_later(now, 1));
  }
  for (auto& carousel : carousels_) carousel.start_beat(beat_at(now), rules);
  for (auto& sender : eit_senders_) sender.start_beat(now, rules);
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
void Multiplex::blind_to_tables(Instant now) { blind(now, beats_later(now, 2)); }

void Multiplex::advance(Instant now) {
  for (auto& placer : placers_) placer.advance(now);
  framer_->drain();
}

void Multiplex::set_longest_wait(Instant now, Ticks wait) {
  for (auto& placer : placers_) placer.set_longest_wait(now, wait);
}

void Multiplex::retract(Instant from, Instant now) {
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
