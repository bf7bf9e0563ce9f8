#include "firmware/core/relay/copy_merger.h"

#include "firmware/core/engine/stamp.h"

namespace sfn::relay {
namespace {

constexpr Ticks kCopyKeptFor = 1200ms;
// A relay needs two MIPs to lock to another gateway.
constexpr Ticks kGatewayKeptFor = 2500ms;
constexpr std::int64_t kAgreeingRun = 256;
constexpr Ticks kUnmatchedAfter = 1500ms;
// A better copy that has been heard this lately is only slower.
constexpr Ticks kStillComing = 100ms;
constexpr std::int64_t kLookAhead = 64;
constexpr Ticks kDamageShown = 2s;

}  // namespace

CopyMerger::CopyMerger(std::size_t copies, bool is_t2mi) {
  for (std::size_t copy = 0; copy < copies; ++copy) copies_.push_back({CopyLog{is_t2mi}});
}

void CopyMerger::take(std::size_t index, const Received& received, Uptime now) {
  Copy& copy = copies_.at(index);
  const CopyLog::Entry* before = copy.log.at(copy.log.end() - 1);
  const bool in_gap = before != nullptr && before->is_lost();
  if (!copy.log.flows(now)) copy.matched = now;
  const auto& entry = copy.log.add(received, now, may_switch_ ? kGatewayKeptFor : kCopyKeptFor);
  if (entry.is_lost() || received.gap != Received::Gap::kNone) {
    copy.damaged = now;
    copy.gaps += in_gap ? 0 : 1;
  }
  compare(index, now);
  // A copy that is behind the stream finds its place here. One that is ahead does so in next().
  const bool in_doubt = !copy.placement || copy.placement->doubt != Received::Gap::kNone;
  if (const auto number = in_doubt && entry.gives_place ? stream_.find(entry.hash) : std::nullopt;
      number && copy.log.find(entry.hash))
    place(index, *number - (copy.log.end() - 1), copy.log.end(), now);
}

void CopyMerger::place(std::size_t index, std::int64_t offset, std::int64_t from, Uptime now) {
  Copy& copy = copies_[index];
  if (const auto before = std::exchange(copy.mismatch, {})) {
    // Two gateways of one multiplex have many packets in common. So only a copy that is in use can
    // show that the stream is wrong.
    const std::size_t wrong =
        copy.verdict.state == CopyState::kSame ? std::max(index, before->rival) : index;
    if (offset == before->offset) copies_[wrong].note(CopyEvent::kDiffers, now);
    // A loss can only make the offset larger.
    if (offset <= before->offset) copy.agreeing = 0;
    if (offset > before->offset) {
      copy.damaged = now;
      ++copy.gaps;
    }
  }
  copy.placement = Placement{offset, from};
}

void CopyMerger::compare(std::size_t index, Uptime now) {
  Copy& copy = copies_[index];
  while (copy.placement) {
    auto& [offset, checked, doubt] = *copy.placement;
    checked = std::max(checked, copy.log.begin());
    if (checked >= copy.log.end() || checked + offset >= stream_.end()) return;
    const CopyLog::Entry& entry = *copy.log.at(checked);
    const std::uint64_t sent = stream_.at(checked++ + offset);
    doubt = std::max(doubt, entry.received.gap);
    if (entry.is_lost() || sent == PacketIndex::kNoPacket) continue;
    if (entry.hash != sent) {
      if (doubt == Received::Gap::kNone) copy.mismatch = Mismatch{offset, leader_};
      copy.placement.reset();
    } else if (++copy.agreeing >= kAgreeingRun) {
      copy.matched = now;
      copy.note(CopyEvent::kAgrees, now);
    }
  }
}

const CopyLog::Entry* CopyMerger::entry_of(const Copy& copy, std::int64_t ahead) const {
  return copy.log.at(stream_.end() - copy.placement.value().offset + ahead);
}

CopyMerger::Offer CopyMerger::offer_of(const Copy& copy) const {
  const CopyLog::Entry* entry = copy.is_usable() ? entry_of(copy) : nullptr;
  if (entry == nullptr) return Offer::kNothing;
  const Received::Gap doubt = std::max(copy.placement->doubt, entry->received.gap);
  if (doubt == Received::Gap::kUnknown) return Offer::kPlaceUnknown;
  if (entry->is_lost()) return Offer::kLost;
  return doubt == Received::Gap::kNone ? Offer::kSound : Offer::kPlaceGuessed;
}

std::optional<std::int64_t> CopyMerger::shift_between(const Copy& copy, const Copy& other,
                                                      std::int64_t packets) const {
  for (std::int64_t ahead = 0; ahead < packets; ++ahead) {
    const CopyLog::Entry* entry = entry_of(copy, ahead);
    if (entry == nullptr) break;
    const auto number = entry->is_distinct() ? other.log.find(entry->hash) : std::nullopt;
    if (!number) continue;
    // A packet of a table that is far behind is an earlier repetition.
    const std::int64_t shift = *number + other.placement.value().offset - stream_.end() - ahead;
    if (shift >= -kLookAhead) return shift;
  }
  return {};
}

/// Plain UDP loses packets with no trace. But if `other` has only repeated a datagram, or has two
/// in the wrong order, then `copy` has those packets too.
bool CopyMerger::has_skipped(const Copy& copy, const Copy& other, std::int64_t shift) const {
  for (std::int64_t ahead = 0; ahead < std::min(shift, kLookAhead); ++ahead) {
    const CopyLog::Entry* entry = entry_of(other, ahead);
    if (entry != nullptr && entry->is_distinct() && copy.log.find(entry->hash)) return false;
  }
  return shift > 0;
}

std::optional<std::size_t> CopyMerger::choose(Uptime now, const Deadlines& deadlines) {
  std::optional<std::size_t> best;
  Offer best_offer = Offer::kNothing;
  bool may_come = false;
  bool better_is_coming = false;
  for (std::size_t index = 0; index < copies_.size(); ++index) {
    const Copy& copy = copies_[index];
    const Offer offer = offer_of(copy);
    if (offer < best_offer) std::tie(best, best_offer) = std::pair{index, offer};
    if (offer != Offer::kNothing || !copy.is_usable() || !copy.log.flows(now)) continue;
    may_come = true;
    better_is_coming |=
        !best && entry_of(copy, -1) != nullptr && now - copy.log.heard() < kStillComing;
  }
  const bool in_need = best_offer != Offer::kSound || better_is_coming;
  if (!best || (may_come && now < (in_need ? deadlines.to_repair : deadlines.to_compare)))
    return {};
  // Only a copy that can lose packets with no trace may have skipped some.
  if (best_offer != Offer::kSound || copies_[*best].reports_losses) return best;

  Copy& chosen = copies_[*best];
  for (const Copy& other : copies_) {
    const Offer offer = offer_of(other);
    const CopyLog::Entry& entry = *entry_of(chosen);
    // A copy that has lost this place may still show that the packet belongs further on.
    const bool has_gap = offer == Offer::kLost && entry.is_distinct();
    if (!has_gap && (offer != Offer::kSound || entry_of(other)->hash == entry.hash)) continue;
    const auto shift = shift_between(chosen, other, has_gap ? 1 : kLookAhead);
    const bool may_show = !has_gap || entry_of(other, kLookAhead) == nullptr;
    if (!shift && may_show && now < deadlines.to_compare) return {};
    if (!shift || !has_skipped(chosen, other, *shift)) continue;
    chosen.placement.reset();
    chosen.damaged = now;
    ++chosen.gaps;
    return choose(now, deadlines);
  }
  return best;
}

const Received* CopyMerger::next(Uptime now, const Deadlines& deadlines) {
  const auto chosen = choose(now, deadlines);
  if (!chosen) return nullptr;
  leader_ = *chosen;
  Copy& leader = copies_[leader_];
  const CopyLog::Entry& entry = *entry_of(leader);
  latest_ = entry.received;
  latest_.gap = std::exchange(starts_afresh_, false)
                    ? Received::Gap::kUnknown
                    : std::max(latest_.gap, leader.placement->doubt);
  // The stream's places are now those of this copy.
  leader.placement->doubt = Received::Gap::kNone;
  leader.placement->checked = stream_.end() + 1 - leader.placement->offset;
  leader.matched = last_sent_ = now;
  ++leader.used;
  stream_.add(entry.hash, entry.is_distinct());

  const bool can_place = entry.gives_place && stream_.find(entry.hash);
  for (std::size_t index = 0; index < copies_.size(); ++index) {
    if (index == leader_) continue;
    compare(index, now);
    const Copy& copy = copies_[index];
    if (!can_place || (copy.placement && copy.placement->doubt == Received::Gap::kNone)) continue;
    if (const auto number = copy.log.find(entry.hash))
      place(index, stream_.end() - 1 - *number, *number + 1, now);
  }
  return &latest_;
}

void CopyMerger::lead_from(std::size_t index, std::int64_t first, Uptime now) {
  for (Copy& other : copies_) {
    other.placement.reset();
    other.mismatch.reset();
    other.matched = now;
  }
  Copy& copy = copies_[index];
  copy.placement = Placement{stream_.end() - first, first};
  copy.note(CopyEvent::kLeads, now);
  leader_ = index;
  starts_afresh_ = true;
}

bool CopyMerger::flows(Uptime now) const {
  return std::ranges::any_of(copies_, [&](const Copy& copy) {
    // One that is placed before all that it has kept can never bring the next packet.
    return copy.is_usable() && copy.log.flows(now) &&
           stream_.end() - copy.placement->offset >= copy.log.begin();
  });
}

bool CopyMerger::has_foreign_copy(Uptime now) const {
  return std::ranges::any_of(copies_, [&](const Copy& copy) {
    return copy.log.flows(now) && copy.verdict.state == CopyState::kOtherGateway;
  });
}

/// It does so before the others count as stopped, so that no frame is lost.
void CopyMerger::fall_back_on_differing_copy(Uptime now) {
  const auto first_coming = [&](CopyState state) {
    return std::ranges::find_if(copies_, [&](const Copy& copy) {
      return copy.verdict.state == state && now - copy.log.heard() < kStillComing;
    });
  };
  if (first_coming(CopyState::kSame) != copies_.end()) return;
  const auto next = first_coming(CopyState::kDiffers);
  if (next == copies_.end()) return;
  next->note(CopyEvent::kLeads, now);
  // It may be a gateway whose frames are nearly the same, until the main input agrees with it
  // again.
  changed_to_spare_ = next != copies_.begin();
  if (changed_to_spare_) copies_.front().verdict = {};
}

std::optional<std::size_t> CopyMerger::review(Uptime now) {
  fall_back_on_differing_copy(now);
  const bool stream_flows = flows(now);
  for (Copy& copy : copies_) {
    if (now - last_sent_ > engine::kLongestInterval) copy.matched = now;
    if (copy.log.flows(now) && now - copy.matched > kUnmatchedAfter)
      copy.note(CopyEvent::kUnmatched, now);
  }
  std::optional<std::size_t> other_gateway;
  for (std::size_t index = 0; index < copies_.size(); ++index) {
    const Copy& copy = copies_[index];
    if (!copy.log.flows(now)) continue;
    const Takeover takeover = takeover_by(
        {copy.verdict.state, index == 0, stream_flows, may_switch_, copy.log.flowing_for(now)});
    if (takeover == Takeover::kChangeGateway && !other_gateway) other_gateway = index;
    if (takeover != Takeover::kCarryOn) continue;
    if (copy.verdict.state == CopyState::kUncompared) changed_to_spare_ = index != 0;
    lead_from(index, copy.log.first_since(std::max(last_sent_, now - kStillComing)), now);
    return {};
  }
  return other_gateway;
}

void CopyMerger::change_gateway(std::size_t index, Uptime now) {
  // The copies of the new gateway will soon agree with the stream.
  for (Copy& other : copies_) {
    other.verdict = {CopyState::kOtherGateway};
    other.agreeing = 0;
  }
  // What it has passed on of this copy before must not place another copy.
  stream_ = {};
  // The very oldest packets are forgotten before the next step can take them.
  const CopyLog& log = copies_[index].log;
  lead_from(index, log.begin() + (log.end() - log.begin()) / 16, now);
  changed_to_spare_ = index != 0;
}

void CopyMerger::learn_from(const CopyMerger& earlier) {
  for (std::size_t index = 0; index < std::min(copies_.size(), earlier.copies_.size()); ++index)
    copies_[index].verdict = earlier.copies_[index].verdict;
  changed_to_spare_ = earlier.changed_to_spare_;
}

std::optional<std::int64_t> CopyMerger::lead_of(std::size_t index, Uptime now) const {
  const Copy& copy = copies_.at(index);
  if (!copy.placement || !copy.log.flows(now)) return {};
  return copy.log.end() + copy.placement->offset - stream_.end();
}

redundancy::InputHealth CopyMerger::health(std::size_t index, Uptime now) const {
  using redundancy::InputState;
  // An interval of a feed with reference PCRs has about this many packets.
  constexpr std::int64_t kPacketsForAnInterval = 1000;
  constexpr std::array kShown{InputState::kAligning, InputState::kUsable, InputState::kMismatch,
                              InputState::kWrongStream};
  const Copy& copy = copies_.at(index);
  InputState state = kShown.at(static_cast<std::size_t>(copy.verdict.state));
  if (!copy.log.flows(now))
    state = now - copy.log.heard() > engine::kLongestInterval ? InputState::kAbsent
                                                              : InputState::kWrongStream;
  return {.state = state,
          .lately_damaged = now - copy.damaged < kDamageShown,
          .used = ceil_div(copy.used, kPacketsForAnInterval),
          .damaged = copy.gaps};
}

}  // namespace sfn::relay
