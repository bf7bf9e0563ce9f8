#include "firmware/core/redundancy/input_selector.h"

#include "firmware/core/engine/stamp.h"
#include "firmware/core/redundancy/repair.h"

namespace sfn::redundancy {
namespace {

// Short enough that the site does not take the feed for silent.
constexpr Ticks kLongestWait = 400ms;
// For one that may be about to come out of a fade. It leaves a feed that the plan can do without
// well within the lead that the other feeds may have.
constexpr Ticks kLongestWaitForAbsent = 320ms;
// With a whole interval in hand, the wait for a better input's ends this much sooner.
constexpr Ticks kTimeToSpare = 20ms;
constexpr Ticks kPassesAfter = 600ms;
// ISO/IEC 13818-1, 2.7.2 allows 100 ms between two PCRs.
constexpr Ticks kOthersWaitAtMost = 120ms;
// No input that is on time is further ahead of the output.
constexpr Ticks kFarthestAhead = 1s;
constexpr std::size_t kMostQueued = 1024;
// Less than a site takes to go on air.
constexpr Ticks kBetterInputPrevailsAfter = 200ms;
constexpr Ticks kDamageShownFor = 2s;

bool is_recent(Uptime then, Uptime now) { return now - then <= engine::kLongestInterval; }

/// Of intervals with one start, the least is the best. If none is whole, a longer one has lost a
/// reference PCR that a shorter one has.
auto rank_of(const Interval& interval) {
  const Ticks span = follows(interval.start, interval.end) ? interval.end - interval.start : 1h;
  return std::tuple{!interval.counted(), interval.whole() ? 0s : span, interval.errored};
}

}  // namespace

void InputSelector::follow(const SelectorContext& selector_context) {
  selector_context_ = selector_context;
  if (!merging() && reference_ != selector_context.reference) cut_by(selector_context.reference);
}

void InputSelector::take(std::size_t index, const ts::Batch& batch, Uptime now) {
  Input& input = inputs_.at(index);
  if (!std::ranges::all_of(batch.packets, &ts::Packet::errored)) {
    input.heard = now;
    input.note(InputEvent::kPackets, now);
  }
  if (!merging()) choose_passed_input(now);
  const auto pass = [&](const ts::Batch& some) {
    if (!merging() && index == leader_ && !some.empty()) sink_(some);
  };
  if (!reference_) return pass(batch);
  pass({.lost = batch.lost, .broken = batch.broken});
  if (batch.broken) input.cutter.cut();
  input.cutter.lose(batch.lost);
  for (ts::Packets rest = batch.packets; !rest.empty();) {
    const ts::Packets before = rest;
    auto closed = input.cutter.take(rest, *reference_, now);
    pass({before.first(before.size() - rest.size())});
    for (Interval& interval : closed) take_interval(index, std::move(interval), now);
  }
}

void InputSelector::take_interval(std::size_t index, Interval interval, Uptime now) {
  Input& input = inputs_[index];
  input.closed = now;
  if (selector_context_.time && interval.counted())
    input.figures.delay = *selector_context_.time - interval.end;
  if (interval.counted() && input.on_time()) input.note(InputEvent::kOnTime, now);
  if (interval.count == Interval::Count::kConfirmed) input.confirmed = now;
  if (loses_unseen(index, now)) {
    interval.count = Interval::Count::kWrong;
    interval.hash.reset();
  }
  if (!interval.whole()) {
    input.damaged = now;
    ++input.figures.damaged;
  }
  if (merging()) {
    if (input.queue.size() < kMostQueued) input.queue.push_back(std::move(interval));
  } else if (index == leader_ && interval.counted() && !input.assessment.barred()) {
    history_.add(interval, index, now);
    ++input.figures.used;
    for (Input& other : inputs_)
      other.note(&other == &input ? InputEvent::kInStep : InputEvent::kRestart, now);
  }
}

/// An input that keeps losing packets unseen shows no rate, as a carrier with none would. Another
/// input tells which it is.
bool InputSelector::loses_unseen(std::size_t index, Uptime now) const {
  const auto shows_rate = [&](const Input& other) {
    return is_recent(other.confirmed, now) && !other.assessment.barred() &&
           &other != &inputs_[index];
  };
  return inputs_[index].cutter.is_unsteady() && std::ranges::any_of(inputs_, shows_rate);
}

/// The first that has reference PCRs on time, or else late or lossy, or else that flows. A spare
/// first gives the main input time to come, as it may only be the faster of the two.
void InputSelector::choose_passed_input(Uptime now) {
  const auto rank_of = [&](std::size_t index) {
    const Input& input = inputs_[index];
    if (input.assessment.barred() || !is_recent(input.heard, now)) return 0;
    if (!is_recent(input.closed, now)) return 1;
    return !input.on_time() || loses_unseen(index, now) ? 2 : 3;
  };
  std::size_t best = 0;
  for (std::size_t index = 1; index < inputs_.size(); ++index) {
    if (rank_of(index) > rank_of(best)) best = index;
  }
  // A barred spare must not stay the leader, even if nothing else flows.
  if (best == leader_ || (rank_of(best) == 0 && !inputs_[leader_].assessment.barred())) {
    worse_since_.reset();
    return;
  }
  worse_since_ = worse_since_.value_or(now);
  if (best < leader_ || inputs_[leader_].assessment.barred() || now - *worse_since_ >= kLongestWait)
    start_passing(best);
}

bool InputSelector::can_pass_open_interval() const {
  const Input& input = inputs_[leader_];
  const auto& open = input.cutter.open();
  return merging() && input.queue.empty() && open && open->start == reached() &&
         input.cutter.forgotten() == 0;
}

/// The leader has gone on with no fault, and with no reference PCR.
bool InputSelector::has_lost_its_reference(Uptime now) const {
  if (!can_pass_open_interval()) return false;
  const Input& input = inputs_[leader_];
  const Interval& open = input.cutter.open().value();
  return input.heard - input.closed > kOthersWaitAtMost &&
         now - history_.latest().sent > kOthersWaitAtMost && !open.broken &&
         std::ranges::none_of(open.packets, &ts::Packet::errored);
}

/// If the leader stays, this loses none of its packets.
void InputSelector::start_passing(std::size_t index) {
  if (index == leader_ && can_pass_open_interval()) {
    const Interval& open = inputs_[index].cutter.open().value();
    if (!open.packets.empty() || open.broken)
      sink_({.packets = open.packets, .broken = open.broken});
  } else {
    sink_({.broken = true});
  }
  leader_ = index;
  worse_since_.reset();
  history_.clear();
  for (Input& input : inputs_) input.queue.clear();
}

void InputSelector::cut_by(const std::optional<Reference>& reference) {
  reference_ = reference;
  for (Input& input : inputs_) input.cutter = {};
}

bool InputSelector::release(Uptime now) {
  for (Input& input : inputs_) {
    if (!is_recent(input.heard, now)) input.note(InputEvent::kSilence, now);
  }
  if ((merging() && now - history_.latest().sent > kPassesAfter) ||
      (selector_context_.has_other_references && has_lost_its_reference(now)))
    start_passing(leader_);
  bool any = false;
  while (merging()) {
    for (std::size_t index = 0; index < inputs_.size() && merging(); ++index) align(index, now);
    if (!merging()) break;
    auto chosen = best_offer();
    if (!chosen || !inputs_[*chosen].queue.front().whole()) {
      splice_fades(now);
      chosen = best_offer();
    }
    if (chosen) mend(*chosen);
    if (!chosen) chosen = first_after_gap();
    if (!chosen || worth_waiting(*chosen, now)) break;
    send(*chosen, now);
    any = true;
  }
  // The plan's old reference may leave the carrier at any time. So the inputs are cut by the new
  // one from the first moment at which that costs no packet.
  if (selector_context_.reference && selector_context_.reference != reference_ &&
      can_pass_open_interval() && is_recent(inputs_[leader_].closed, now)) {
    start_passing(leader_);
    cut_by(selector_context_.reference);
  }
  return any;
}

void InputSelector::align(std::size_t index, Uptime now) {
  // After a fade, the output can confirm an input's first reference PCR as well as its second can.
  Input& input = inputs_[index];
  if (const auto stray = input.cutter.stray();
      stray && input.state() == InputState::kAligning && history_.packets_since(*stray)) {
    take_interval(index, input.cutter.accept_stray(reference_.value(), now), now);
    input.note(InputEvent::kInStep, now);
  }
  while (merging() && !input.queue.empty() && align_first_interval(index, now)) {
  }
}

/// Drops or shortens an input's first interval if it is of no use as it is. Returns whether it has.
bool InputSelector::align_first_interval(std::size_t index, Uptime now) {
  Input& input = inputs_[index];
  Interval& interval = input.queue.front();
  if (interval.start == reached()) {
    if (interval.counted()) input.note(InputEvent::kInStep, now);
    return false;
  }
  const auto* sent = interval.counted() ? history_.find(interval.start) : nullptr;
  if (sent != nullptr) {
    input.note(InputEvent::kInStep, now);
    if (sent->counted() && interval.end - sent->end > 0s && interval.packets.size() > sent->size) {
      // It lacks the reference PCR at which the output's interval ended.
      interval.packets.erase(interval.packets.begin(),
                             interval.packets.begin() + static_cast<std::ptrdiff_t>(sent->size));
      interval.start = sent->end;
      interval.opening = ts::lost_packet();
      interval.hash.reset();
      interval.recount_errors();
      if (sent->count != Interval::Count::kConfirmed) interval.count = Interval::Count::kAssumed;
      return true;
    }
    compare(index, interval, *sent, now);
  } else if (const Ticks ahead = interval.end - reached(); ahead > 0s && ahead <= kFarthestAhead) {
    return false;
  }
  // Within a gap in the output, nothing can be in step.
  const bool out_of_step = sent == nullptr && interval.counted() && history_.latest().counted();
  input.queue.pop_front();
  if (out_of_step) note_out_of_step(index, now);
  return true;
}

/// Of two whole intervals that differ, the worse input's counts as wrong, unless the better input
/// is barred itself, or may have lost packets unseen.
void InputSelector::compare(std::size_t index, const Interval& interval,
                            const OutputHistory::Entry& sent, Uptime now) {
  const std::size_t size = interval.packets.size();
  if (!interval.hash || !sent.hash || index == sent.input ||
      (interval.end != sent.end && size != sent.size))
    return;
  Input& worse = inputs_[std::max(index, sent.input)];
  if (interval.hash == sent.hash) {
    worse.note(InputEvent::kAgrees, now);
    return;
  }
  const bool may_lack = index < sent.input
                            ? interval.count == Interval::Count::kAssumed && size < sent.size
                            : sent.count == Interval::Count::kAssumed && sent.size < size;
  if (!inputs_[std::min(index, sent.input)].assessment.barred() &&
      (!may_lack || reference_.value().variable_rate))
    worse.note(InputEvent::kDiffers, now);
}

/// An input that was only the first to flow must not keep out one that is better, or on time.
void InputSelector::note_out_of_step(std::size_t index, Uptime now) {
  Input& input = inputs_[index];
  const Input& leader = inputs_[leader_];
  const bool outranked = leader_ < index && leader.on_time();
  const bool contradicts = outranked && input.on_time() && leader.figures.delay;
  input.note(contradicts ? InputEvent::kContradicts : InputEvent::kOutOfStep, now);
  if (!outranked && input.on_time() && input.state() == InputState::kAligning &&
      now - input.assessment.since >= kBetterInputPrevailsAfter)
    start_passing(index);
}

bool InputSelector::has_next(const Input& input) const {
  return input.state() == InputState::kUsable && !input.queue.empty() &&
         input.queue.front().start == reached();
}

/// What a usable input has from where the output stands, though it may be neither closed nor
/// counted.
ts::Packets InputSelector::packets_from_reached(const Input& input) const {
  if (input.state() != InputState::kUsable) return {};
  const auto& open = input.cutter.open();
  if (input.queue.empty() && !open) return {};
  const Interval& first = input.queue.empty() ? *open : input.queue.front();
  const std::size_t forgotten = input.queue.empty() ? input.cutter.forgotten() : 0;
  const auto behind = history_.packets_since(first.start);
  if (!behind || *behind < forgotten) return {};
  return ts::Packets{first.packets}.subspan(std::min(*behind - forgotten, first.packets.size()));
}

std::optional<std::size_t> InputSelector::best_offer() const {
  std::optional<std::size_t> best;
  for (std::size_t index = 0; index < inputs_.size(); ++index) {
    if (has_next(inputs_[index]) &&
        (!best || rank_of(inputs_[index].queue.front()) < rank_of(inputs_[*best].queue.front())))
      best = index;
  }
  return best;
}

/// An input that has come out of a fade is in step again once its packets meet another's.
void InputSelector::splice_fades(Uptime now) {
  for (Input& input : inputs_) {
    if (input.assessment.barred() || input.queue.empty()) continue;
    Interval& tail = input.queue.front();
    if (tail.counted() || !follows(reached(), tail.end)) continue;
    for (const Input& other : inputs_) {
      auto joined = &other == &input ? std::nullopt
                                     : splice(reached(), packets_from_reached(other), tail,
                                              input.cutter.packets_in(tail.end - reached()));
      if (!joined) continue;
      tail = *std::move(joined);
      input.note(InputEvent::kInStep, now);
      return;
    }
  }
}

void InputSelector::mend(std::size_t index) {
  auto& queue = inputs_[index].queue;
  for (const Input& other : inputs_) {
    if (&other == &inputs_[index] || queue.front().errored == 0) continue;
    const ts::Packets packets = packets_from_reached(other);
    const bool certain =
        has_next(other) && other.queue.front().count == Interval::Count::kConfirmed;
    fill_holes(queue.front(), certain ? packets : anchored_part(packets, queue));
  }
}

/// When no usable input has the next interval: the one whose packets go on soonest.
std::optional<std::size_t> InputSelector::first_after_gap() const {
  std::optional<std::size_t> first;
  for (std::size_t index = 0; index < inputs_.size(); ++index) {
    const Input& input = inputs_[index];
    if (input.state() != InputState::kUsable || input.queue.empty()) continue;
    if (!first || input.queue.front().end - inputs_[*first].queue.front().end < 0s) first = index;
  }
  return first;
}

bool InputSelector::is_in_time(std::size_t chosen, ts::Pcr due, Uptime now) const {
  const Interval& interval = inputs_[chosen].queue.front();
  const Ticks waited = now - interval.arrival;
  if (!selector_context_.time) return waited < kLongestWait;
  if (*selector_context_.time - due >= 0s) return false;
  // After a wrong PCR, `due` may be wrong too.
  return interval.whole() ||
         waited < std::min(kLongestWait,
                           selector_context_.latency - inputs_[chosen].figures.delay.value_or(0s));
}

bool InputSelector::worth_waiting(std::size_t chosen, Uptime now) const {
  const Interval& interval = inputs_[chosen].queue.front();
  const OutputHistory::Entry& last = history_.latest();
  if (now - last.sent >= kLongestWait) return false;
  const bool counted = interval.counted() && interval.start == reached();
  const bool whole = counted && interval.whole();
  const ts::Pcr due = reached() + (selector_context_.latency - (whole ? kTimeToSpare : 0s));
  const bool in_time = is_in_time(chosen, due, now);
  // A spare's interval may be long only because the spare lacks reference PCRs.
  const ts::Pcr soonest_end = reached() + std::min(interval.end - interval.start,
                                                   last.counted() ? last.end - last.start : 0s);
  const auto may_bring_more = [&](const Input& input) {
    if (!input.queue.empty() || input.assessment.barred()) return false;
    const bool better = &input < &inputs_[chosen] && input.state() == InputState::kUsable;
    if (whole) return better && in_time && input.figures.delay.value_or(0s) <= due - soonest_end;
    // A spare's gap may be its own, and must not become the output's.
    if (!counted && better) return true;
    if (input.state() != InputState::kAbsent) return in_time;
    return in_time && counted && selector_context_.time &&
           now - interval.arrival < kLongestWaitForAbsent;
  };
  return std::ranges::any_of(inputs_, may_bring_more);
}

void InputSelector::send(std::size_t index, Uptime now) {
  Input& input = inputs_[index];
  const Interval& interval = input.queue.front();
  if (interval.start == reached()) {
    sink_({.packets = interval.packets, .broken = interval.broken});
    unmended_ += static_cast<std::int64_t>(interval.errored);
    history_.add(interval, index, now);
    ++input.figures.used;
    input.queue.pop_front();
  } else {
    // The gap ends at the input's first reference PCR that the output has not passed.
    const bool opens_ahead = interval.start - reached() > 0s;
    const ts::Packet& reference = opens_ahead ? interval.opening : interval.packets.back();
    sink_({.packets = {&reference, 1}, .broken = true});
    history_.add({.start = reached(),
                  .end = opens_ahead ? interval.start : interval.end,
                  .count = Interval::Count::kWrong},
                 index, now);
    if (!opens_ahead) input.queue.pop_front();
  }
  leader_ = index;
  for (Input& other : inputs_) {
    if (is_recent(other.heard, now) && !is_recent(other.closed, now))
      other.note(InputEvent::kOutOfStep, now);
  }
}

InputHealth InputSelector::health(std::size_t index, Uptime now) const {
  const Input& input = inputs_.at(index);
  InputHealth health = input.figures;
  health.state = input.state();
  health.lately_damaged = now - input.damaged < kDamageShownFor;
  if (!is_recent(input.closed, now)) health.delay.reset();
  return health;
}

}  // namespace sfn::redundancy
