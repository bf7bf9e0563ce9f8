#include "firmware/core/engine/order_watch.h"

#include "firmware/core/engine/carousel.h"

namespace sfn::engine {

// A site that starts has the same checks left as the others only from its third beat on.
static_assert(OrderWatch::kFarthestAhead > 2 * kBeat);

OrderWatch::OrderWatch(OrderSource source, Epoch epoch, Ticks memory, Instant start)
    : source_(std::move(source)),
      network_(channel::tag_of(source_.network)),
      epoch_(epoch),
      memory_(memory),
      missed_until_(start) {}

/// Whether a signature is checked must not depend on what this site has heard before.
std::optional<OrderWatch::Order> OrderWatch::check(ts::Pid pid, ts::ByteView section, Instant began,
                                                   Instant now) {
  const auto refuse = [this] {
    ++refused_;
    return std::nullopt;
  };
  const auto message = channel::Message::parse(section);
  const auto payload = message ? channel::parse_payload(*message) : std::nullopt;
  if (!payload || now - began > kBeat) return refuse();
  const auto& cues = std::get<channel::Cues>(*payload).networks;
  const auto cue = std::ranges::find(cues, network_, &channel::Cue::network);
  if (cue == cues.end()) return {};
  const channel::PublicKey* signer = message->signer_among(source_.keys);
  const Instant issued = epoch_.instant(message->time);
  if (signer == nullptr || issued > now + kFarthestAhead || issued + memory_ <= now)
    return refuse();
  const int checks = ++checks_[pid];
  if (checks > kMostChecks / 2) unreliable_at_ = now;
  if (checks > kMostChecks || !message->is_signed_by(*signer)) return refuse();
  return Order{issued, *cue, {message->key, message->unit}};
}

std::optional<Instant> OrderWatch::take(ts::Pid pid, ts::ByteView section, Instant began,
                                        Instant now) {
  const auto order = check(pid, section, began, now);
  if (!order) return {};
  Order& latest = latest_.try_emplace(order->sender, *order).first->second;
  latest = std::max(latest, *order);
  if (held_ && *order <= *held_) return {};
  const bool surprise = !unknown(now) && order->cue.at(epoch_.utc(now)) != ordered(now);
  const bool was_damaged = damaged_until_ > std::max(held_since_, now - memory_);
  held_ = order;
  held_since_ = began;
  if (!surprise) return {};
  unreliable_at_ = now;
  return was_damaged ? std::optional{std::max(damaged_from_, now - memory_)} : std::nullopt;
}

void OrderWatch::damage(Instant from, Instant until) {
  damaged_from_ = damaged_until_ > held_since_ ? std::min(damaged_from_, from) : from;
  damaged_until_ = std::max(damaged_until_, until);
  if (from - unreliable_at_ < memory_) missed_until_ = std::max(missed_until_, until);
}

bool OrderWatch::start_beat(Instant now) {
  checks_.clear();
  const bool contested = std::ranges::any_of(latest_, [&](const auto& one) {
    return now < one.second.issued + memory_ && one.second.cue.at(epoch_.utc(now)) != ordered(now);
  });
  if (contested) unreliable_at_ = now;
  // With no order at all, the head-end most likely sends none, and damage must not mute the site.
  if (holds_order(now - kBeat) &&
      (contested || now >= held_->issued + channel::Cue::kLeastNotice) &&
      damaged_until_ > held_since_) {
    missed_until_ = std::max(missed_until_, damaged_until_);
  }
  return std::exchange(in_force_, ordered(now)) != ordered(now);
}

channel::Tag OrderWatch::ordered(Instant now) const {
  return holds_order(now) ? held_->cue.at(epoch_.utc(now)) : channel::Tag::kNone;
}

bool OrderWatch::unknown(Instant now) const {
  const Instant latest_missed = missed_until_ + kFarthestAhead;
  return now < latest_missed + memory_ && !(held_ && held_->issued > latest_missed);
}

}  // namespace sfn::engine
