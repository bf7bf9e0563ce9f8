#include "firmware/core/relay/relay.h"

#include "firmware/core/engine/change.h"
#include "firmware/core/relay/mip_cutter.h"
#include "firmware/core/relay/t2mi_cutter.h"

namespace sfn::relay {
namespace {

using engine::FeedIndex;

// The packets of a segment wait for its end, and should still leave at their time.
constexpr Ticks kSegmentAllowance = 40ms;
// Without a clock, frames wait for a regional feed until the stream has run on this far.
constexpr Ticks kLongestRegionalWait = 2s;
constexpr std::size_t kMostWaitingSteps = 16'384;
// So that a change of gateway, which reads seconds of the stream, does not hold up other work.
constexpr int kMostPacketsInAStep = 4096;
// A new gateway's frames are at most this far before those of the old one.
constexpr Ticks kLongestReplay = 4s;
// After a gap, a whole mega-frame may wait for its MIP.
constexpr Ticks kLongestStandstill = 1200ms;
// A recording is read in parts of this size, so that the regional feeds can keep up.
constexpr std::size_t kMostPacketsPushed = 1024;

bool replaces_plps(const engine::Plan& plan) { return !plan.relay()->replaced.empty(); }

}  // namespace

Relay::Relay(engine::Plan plan, engine::Output& output, Ticks tolerance,
             std::optional<engine::Plan> next)
    : plan_(std::move(plan)),
      next_(std::move(next)),
      readers_{CopyReader{plan_}},
      gate_(output, tolerance),
      sender_(plan_.t2mi_pid(), gate_) {
  gate_.limit(engine::settled(plan_), kNever);
  restart(engine::MuteCause::kFeedStopped);
  const auto notify = [this](const engine::Event& event) { take_regional_event(event); };
  const bool next_replaces = next_ && replaces_plps(*next_);
  if (replaces_plps(plan_)) {
    regional_.emplace(plan_, next_replaces ? &*next_ : nullptr, tolerance, notify);
  } else if (next_replaces) {
    // Its PLPs owe nothing to a plan before, and are ready when it takes over.
    engine::Plan alone = *next_;
    alone.activation.reset();
    regional_.emplace(alone, nullptr, tolerance, notify);
  }
}

RegionalPlps* Relay::regional() { return replaces_plps(plan()) ? &regional_.value() : nullptr; }
const RegionalPlps* Relay::regional() const {
  return replaces_plps(plan()) ? &regional_.value() : nullptr;
}

void Relay::set_tolerance(Ticks tolerance) {
  gate_.set_tolerance(tolerance);
  if (regional_) regional_->set_tolerance(tolerance);
}

void Relay::start_near(Utc date) {
  time_.near = plan_.epoch.instant(date);
  seconds_.start_near(*time_.near);
}

void Relay::follow_clock(Utc now) {
  time_.clock = time_.near = plan_.epoch.instant(now);
  if (regional_) regional_->follow_clock(now);
}

void Relay::date_afresh() {
  seconds_.forget();
  if (status_.seconds_from != engine::SecondsFrom::kTimestamps)
    restart(engine::MuteCause::kTimestampJump);
}

void Relay::restart(engine::MuteCause cause) {
  steps_.emplace_back(BreakOff{cause});
  if (plan_.t2mi_pid()) {
    cutter_ = std::make_unique<T2miCutter>(plan_, steps_, seconds_);
  } else {
    cutter_ = std::make_unique<MipCutter>(steps_, seconds_);
  }
}

void Relay::cut(const Received& received) {
  stopped_ = false;
  feed_counters_.errored += received.packet.errored() ? 1 : 0;
  cutter_->take(received);
  const Instant reached = cutter_->reached();
  // The site has seen that time already, on the gateway before.
  const bool is_replay = resumes_at_ && reached < reached_ && reached_ - reached < kLongestReplay;
  if (reached == kLongAgo || is_replay) return;
  reached_ = reached;
  if (!first_arrival_) first_arrival_ = reached;
}

void Relay::push_some(FeedIndex feed, ts::Batch& batch) {
  if (feed != FeedIndex::kFirst) {
    regional_.value().push_some(feed, batch);
    return send_steps();
  }
  ts::Batch part = batch;
  part.packets = batch.packets.first(std::min(batch.packets.size(), kMostPacketsPushed));
  batch = {batch.packets.subspan(part.packets.size())};
  feed_counters_.packets += std::ssize(part.packets);
  if (!merger_) {
    stopped_ &= part.packets.empty();
    readers_.front().read(part, time_, [this](const Received& received) { cut(received); });
  }
  if (regional_ && regional_->timing_feed() == feed) {
    while (!part.empty()) regional_->push_some(feed, part);
  }
  send_steps();
}

void Relay::expect_copies(std::size_t count) {
  merger_.emplace(count, plan_.t2mi_pid().has_value());
  readers_.assign(count, CopyReader{plan_});
}

void Relay::learn_from(const Relay& earlier) {
  if (earlier.plan_.t2mi_pid() != plan_.t2mi_pid()) return;
  seconds_ = earlier.seconds_;
  seconds_.move_epoch(plan_.epoch.date() - earlier.plan_.epoch.date());
  if (!earlier.merger_) return;
  expect_copies(earlier.merger_->size());
  merger_->learn_from(*earlier.merger_);
}

void Relay::push_copy(WhichCopy copy, const ts::Batch& batch, Uptime now) {
  if (!merger_) expect_copies(copy.count);
  if (!batch.packets.empty()) heard_ = now;
  merger_->set_reports_losses(copy.place, copy.reports_losses);
  readers_.at(copy.place).read(batch, time_, [&](const Received& received) {
    merger_->take(copy.place, received, now);
  });
}

void Relay::stop(FeedIndex feed) {
  if (regional_ && (feed != FeedIndex::kFirst || feed == regional_->timing_feed()))
    regional_->stop(feed);
  // With several copies, only the merger can tell.
  if (feed == FeedIndex::kFirst && !merger_ && !std::exchange(stopped_, true))
    restart(engine::MuteCause::kFeedStopped);
  send_steps();
}

void Relay::finish() {
  cutter_->finish();
  send_steps();
}

void Relay::advance(Uptime now, std::optional<Instant> time) {
  now_ = now;
  stream_now_ = time;
  if (merger_) merge_copies();
  // The feed may flow on without the stream, as when its PID is removed or scrambled.
  if (std::exchange(watched_, reached_) != reached_ || cutter_->obstacle()) moved_ = now;
  if (now - moved_ > kLongestStandstill) restart(engine::MuteCause::kFramesLost);
  send_steps();
}

Ticks Relay::longest_wait() const {
  if (!head_) return patience_.latency;
  return head_->emission_delay - (head_->streamed ? 0s : head_->duration.floor()) -
         patience_.reserve;
}

void Relay::merge_copies() {
  merged_.clear();
  merger_->allow_spare_gateway(patience_.switches_gateways);
  const auto other_gateway = merger_->review(now_);
  const bool flows = merger_->flows(now_);
  // While the old gateway is on air, the change waits for the end of its super-frame or mega-frame.
  if (other_gateway && (!flows || !gate_.on_air())) return change_gateway(*other_gateway);
  for (int left = kMostPacketsInAStep; left > 0; --left) {
    CopyMerger::Deadlines deadlines;
    if (stream_now_ && !cutter_->obstacle()) {
      const Uptime due = now_ + (cutter_->reached() - *stream_now_);
      deadlines.to_repair = due + longest_wait();
      deadlines.to_compare =
          std::min(due + patience_.latency - kSegmentAllowance, deadlines.to_repair);
    }
    const Received* received = merger_->next(now_, deadlines);
    if (received == nullptr) {
      if (!flows && !std::exchange(stopped_, true)) restart(engine::MuteCause::kFeedStopped);
      break;
    }
    const auto before = std::ssize(steps_);
    merged_.push_back(received->packet);
    cut(*received);
    if (!other_gateway) continue;
    const auto boundary = std::find_if(steps_.begin() + before, steps_.end(), [](const Step& step) {
      const auto* frame = std::get_if<BeginFrame>(&step);
      return frame != nullptr && frame->head.entry_point;
    });
    if (boundary == steps_.end()) continue;
    const auto* first = std::get_if<Segment>(&steps_.back());
    auto rest = plan_.t2mi_pid() && first != nullptr ? rest_before(*first) : std::nullopt;
    steps_.erase(boundary, steps_.end());
    // Before the end of the frame.
    if (rest && !steps_.empty()) steps_.emplace(steps_.end() - 1, std::move(*rest));
    return change_gateway(*other_gateway);
  }
  status_.on_spare_gateway = merger_->is_on_spare_gateway();
}

void Relay::change_gateway(std::size_t copy) {
  merger_->change_gateway(copy, now_);
  restart(engine::MuteCause::kGatewayChanged);
}

void Relay::send_steps() {
  for (; !steps_.empty(); steps_.pop_front()) {
    const bool done = visit_cases(
        steps_.front(), [&](BeginFrame& frame) { return begin(frame); },
        [&](Segment& segment) {
          add(segment);
          return true;
        },
        [&](const EndFrame& end) {
          sender_.end(end);
          return true;
        },
        [&](const BreakOff& cut) {
          sender_.break_off(cut.cause);
          if (cut.cause != engine::MuteCause::kGatewayChanged) return true;
          sender_.change_gateway();
          resumes_at_ = sender_.radiated_until();
          return true;
        },
        [&](const Slip& slip) {
          gate_.retract(slip.from, slip.to, slip.rate);
          return true;
        },
        [&](const engine::Event& event) {
          gate_.notify(event);
          return true;
        });
    if (!done) return;
  }
}

bool Relay::begin(BeginFrame& frame) {
  const engine::FrameHead& head = frame.head;
  head_ = head;
  const bool is_overdue = stream_now_ && *stream_now_ >= head.start + longest_wait();
  if (regional_) {
    awaited_ = regional_->awaited_for(frame);
    const bool can_wait = !is_overdue &&
                          std::chrono::abs(reached_ - head.start) < kLongestRegionalWait &&
                          steps_.size() < kMostWaitingSteps;
    if (awaited_ && can_wait) return false;
    awaited_.reset();
  }
  follow_plans(head.start);

  status_.seconds_from = frame.signal ? frame.signal->seconds_from : engine::SecondsFrom::kClock;
  if (const auto& signal = frame.signal) {
    status_.bandwidth = signal->l1.mode.bandwidth;
    status_.l1_size = std::min(signal->l1_payload.size(), status_.l1_bytes.size());
    std::copy_n(signal->l1_payload.begin(), status_.l1_size, status_.l1_bytes.begin());
  }
  bool may_start = true;
  if (regional_) {
    const engine::PlpContent before = regional_->content();
    const engine::PlpContent content = regional_->begin(frame, regional() != nullptr);
    status_.replaced_plps = regional() != nullptr ? content : engine::PlpContent::kNothing;
    if (regional() != nullptr) {
      if (content == engine::PlpContent::kNothing)
        sender_.break_off(engine::MuteCause::kRegionalLost);
      if (content == engine::PlpContent::kNational || regional_->lacks_a_feed())
        gate_.note_feed_absent();
      // A frame's first packet may hold the end of the frame before.
      may_start = content != engine::PlpContent::kNothing && content == before;
    }
  }
  if (resumes_at_) {
    const Ticks overlap = *resumes_at_ - 1ms - (head.start + head.emission_delay);
    may_start &= !is_overdue && (overlap <= 0s || overlap > kLongestReplay);
  }
  frame.proven &= may_start || gate_.on_air();
  sender_.begin(frame, stream_id());
  if (!gate_.on_air()) return true;
  resumes_at_.reset();
  time_on_air_ += head.duration.floor();
  return true;
}

void Relay::add(Segment& segment) {
  if (regional_ && !regional_->replace_in(segment))
    sender_.break_off(engine::MuteCause::kRegionalLost);
  sender_.add(segment);
}

/// If both plans replace PLPs, the regional engine changes between them.
void Relay::follow_plans(Instant time) {
  if (!next_ || (replaces_plps(plan_) && replaces_plps(*next_))) return;
  change_plan({time, time < engine::threshold(next_->activation.value())});
}

void Relay::change_plan(const engine::PlanChanged& change) {
  if (std::exchange(changed_, !change.undone) == change.undone) gate_.notify(change);
}

void Relay::take_regional_event(const engine::Event& event) {
  if (const auto* change = std::get_if<engine::PlanChanged>(&event)) return change_plan(*change);
  if (regional() == nullptr || std::holds_alternative<engine::OnAir>(event) ||
      std::holds_alternative<engine::Muted>(event))
    return;
  // An engine that has just started runs the plan before, until it has seen the time.
  const engine::Engine* engine = regional_->engine();
  if (engine == nullptr || engine->plan().revision != plan().revision) return;
  if (const auto* retracted = std::get_if<engine::Retracted>(&event);
      retracted != nullptr && head_) {
    // The gateway's frames carry these slots up to two frames later.
    gate_.notify(engine::Retracted{retracted->from, retracted->to + head_->duration.times(2),
                                   retracted->slots});
  } else {
    gate_.notify(event);
  }
}

ts::StreamId Relay::stream_id() const {
  for (std::size_t copy = 0; copy < readers_.size(); ++copy) {
    const auto stream = readers_[copy].gateway_stream();
    if (stream && !(merger_ && merger_->is_foreign(copy))) return *stream;
  }
  return plan().relay()->stream;
}

Instant Relay::reached(FeedIndex feed) const {
  if (feed == FeedIndex::kFirst) return reached_;
  const engine::Engine* engine = regional_ ? regional_->engine() : nullptr;
  return engine != nullptr ? engine->reached(feed) : kLongAgo;
}

Instant Relay::reference_time() const {
  const engine::Engine* engine = regional_ ? regional_->engine() : nullptr;
  return engine != nullptr ? engine->reached(regional_->timing_feed()) : kLongAgo;
}

bool Relay::can_do_without(FeedIndex feed) const {
  return plan_.feeds[feed].optional || (next_ && next_->feeds[feed].optional);
}

engine::Waiting Relay::waiting() const {
  using For = engine::Waiting::For;
  if (gate_.on_air()) return {};
  if (stopped_ && merger_ && merger_->has_foreign_copy(now_))
    return {.what = For::kRelayableStream, .obstacle = engine::RelayObstacle::kOtherGateway};
  const bool is_silent = merger_ ? now_ - heard_ > engine::kLongestInterval : stopped_;
  if (is_silent) return {For::kPackets};
  if (const auto obstacle = cutter_->obstacle())
    return {.what = For::kRelayableStream, .obstacle = *obstacle};
  if (reached_ < engine::settled(plan_)) return {For::kActivation};
  const engine::Waiting own = regional() != nullptr ? regional_->waiting() : engine::Waiting{};
  return own.what != For::kNothing ? own : engine::Waiting{For::kFrameStart};
}

const engine::Counters& Relay::counters() const {
  const engine::Engine* engine = regional() != nullptr ? regional_->engine() : nullptr;
  const bool has_services = engine != nullptr && engine->plan().revision == plan().revision;
  counters_ = has_services ? engine->counters() : engine::Counters{.time_on_air = time_on_air_};
  counters_.first_arrival = first_arrival_;
  // The regional engine judges its feeds by its own time.
  const Ticks ahead = has_services && first_arrival_ ? reached_ - counters_.now : 0s;
  for (engine::FeedCounters& feed : counters_.feeds) feed.last_counted += ahead;
  if (first_arrival_) counters_.now = reached_;
  if (!has_services || regional_->timing_feed() != FeedIndex::kFirst) {
    counters_.feeds.front() = feed_counters_;
    counters_.feeds.front().present = !stopped_;
    counters_.feeds.front().last_counted = counters_.now;
  }
  return counters_;
}

std::optional<redundancy::InputHealth> Relay::health_of(std::size_t copy) const {
  if (!merger_) return {};
  redundancy::InputHealth health = merger_->health(copy, now_);
  if (const auto lead = merger_->lead_of(copy, now_);
      lead && stream_now_ && head_ && !cutter_->obstacle())
    health.delay = *stream_now_ - reached_ -
                   head_->duration.floor() * *lead / static_cast<std::int64_t>(head_->packets);
  return health;
}

std::unique_ptr<engine::FrameSource> make_frame_source(const engine::Plan& plan,
                                                       engine::Output& output, Ticks tolerance,
                                                       std::optional<engine::Plan> next) {
  if (plan.relay() != nullptr)
    return std::make_unique<Relay>(plan, output, tolerance, std::move(next));
  return std::make_unique<engine::Engine>(plan, output, tolerance, std::move(next));
}

}  // namespace sfn::relay
