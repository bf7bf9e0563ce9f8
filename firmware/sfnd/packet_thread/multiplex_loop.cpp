#include "firmware/sfnd/packet_thread/multiplex_loop.h"

#include "firmware/sfnd/packet_thread/outage_cause.h"

namespace sfn::site {
namespace {

// Between two reference PCRs, which come at least every 100 ms.
constexpr Ticks kLongestUsualPause = 150ms;

}  // namespace

MultiplexLoop::MultiplexLoop(OpenOutput output, Exchange& exchange,
                             const daemon::SharedClock& clock, const InputStates& inputs,
                             Ticks held_seconds)
    : exchange_(exchange),
      clock_(clock),
      inputs_(inputs),
      link_(held_seconds),
      output_(std::move(output)) {
  snapshot_.held_seconds = held_seconds;
}

void MultiplexLoop::change(const Settings& settings, const MultiplexSettings& multiplex) {
  clock_settings_ = settings.clock;
  timing_ = multiplex.timing;
  on_home_carrier_ = settings.on_home_carrier;
  channel_ = multiplex.channel;
  instances_.for_each([this](EngineInstance& instance) { instance.set_timing(timing_); });
}

/// The engine's own exceptions do not get this far; see EngineInstance.
template <class Work>
void MultiplexLoop::contain(const Work& work) {
  if (broken_down_) return;
  try {
    work();
  } catch (const std::exception& error) {
    broken_down_ = true;
    instance_ = nullptr;
    confirms_date_ = false;
    output_.modulator->set_muted(true);
    exchange_.breakdown.push(EngineFailure::of({}, error));
  }
}

void MultiplexLoop::begin_step(Uptime now) {
  now_ = now;
  contain([&] {
    const bool has_relayed = relays();
    instances_.hand_over(now, base_, timing_, output_.modulator->stream());
    instance_ = instances_.active();
    // A relay and an engine learn the time from different links.
    if (instance_ != nullptr && relays() != has_relayed)
      link_.bridge_to(instance_->engine().reached(engine::FeedIndex::kFirst));
    if (instance_ != nullptr) keep_time();
  });
}

template <class Work>
void MultiplexLoop::time_link(const Work& work) {
  if (instance_ == nullptr) return;
  const Instant before = instance_->engine().reached(engine::FeedIndex::kFirst);
  instances_.for_each(work);
  const Instant reached = instance_->engine().reached(engine::FeedIndex::kFirst);
  // A relay's time stands still while it waits for a MIP or for another gateway, and then catches
  // up at once.
  if (reached > before && relays()) link_.bridge_to(reached);
  if (reached != before) link_.observe(reached, now_);
}

void MultiplexLoop::take(InputIndex input, const ts::Batch& batch) {
  if (channel_ && channel_->input == input) exchange_.channel.offer(batch.packets, channel_->pids);
  if (const auto* relay = relay_of(input); relay != nullptr && !relay->merged())
    exchange_.monitor.offer(input, batch);
  time_link([&](EngineInstance& instance) { instance.push(input, batch); });
}

void MultiplexLoop::take_copy(InputIndex input, feed::CopyOfFeed copy, const ts::Batch& batch) {
  if (instance_ == nullptr) return;
  instances_.for_each(
      [&](EngineInstance& instance) { instance.push_copy(input, copy, batch, now_); });
}

/// The stream tests must see what the relay has made of the copies.
void MultiplexLoop::monitor_merged_copies() {
  const auto input = instance_->inputs().front();
  const auto packets = input && !instance_->failed() ? relay_of(*input)->merged() : std::nullopt;
  if (!packets || packets->empty()) return;
  exchange_.monitor.offer(*input, {*packets});
  exchange_.merged_track->offer({*packets}, now_);
}

bool MultiplexLoop::end_step() {
  bool busy = false;
  contain([&] {
    instances_.for_each([&](EngineInstance& instance) { instance.give_up_on(inputs_.silent); });
    const auto time =
        base_ ? std::optional{Instant{now_.time_since_epoch() - *base_}} : std::nullopt;
    // A recording can wait for as long as it takes.
    if (!inputs_.recorded)
      time_link([&](EngineInstance& instance) { instance.advance(now_, time); });
    if (relays()) monitor_merged_copies();
    for (const auto& port : output_.srt_ports.all) busy |= port->poll(now_) > 0;
    if (instance_ != nullptr) busy |= release();
    for (const auto& port : output_.srt_ports.all) port->flush();
    if (now_ - snapshot_.taken >= kSnapshotInterval) publish();
  });
  return busy;
}

std::optional<InputIndex> MultiplexLoop::input_needing_data() const {
  if (instance_ == nullptr || instance_->failed()) return {};
  const auto feed = instance_->engine().wanted_feed();
  const bool ahead =
      base_ && feed == engine::FeedIndex::kFirst &&
      instance_->engine().reached(engine::FeedIndex::kFirst).time_since_epoch() + *base_ >
          now_.time_since_epoch();
  return ahead ? std::nullopt : instance_->inputs()[feed];
}

std::optional<MultiplexLoop::Guidance> MultiplexLoop::guidance_for(InputIndex input) const {
  if (instance_ == nullptr) return {};
  feed::SelectorContext context{.latency = timing_.latency};
  // Around a change of its reference, the plans have a feed twice.
  for (const engine::FeedIndex index : instance_->inputs().indices()) {
    const auto& feed = instance_->engine().plan().feeds[index];
    if (instance_->inputs()[index] == input && feed.reference_pid != ts::Pid::kNull &&
        (feed.used || !context.reference))
      context.reference = {feed.reference_pid, feed.variable_rate};
  }
  if (!context.reference) return {};
  if (base_) context.time = ts::Pcr{now_.time_since_epoch() - *base_};
  const bool is_timed = base_ && !snapshot_.mute_reasons.has(MuteReason::kDate) &&
                        now_ - link_.heard() <= engine::kLongestInterval;
  return Guidance{context, is_timed ? 1 : 0};
}

bool MultiplexLoop::follow_clock() {
  const bool good = now_ < clock_.valid_until.load();
  const Utc date{now_.time_since_epoch() + clock_.stream_offset.load()};
  const Ticks clock_base =
      now_.time_since_epoch() - instance_->engine().plan().epoch.instant(date).time_since_epoch();
  if (!good) link_.lose_clock();
  base_ = clock_settings_.seconds_from_feed ? link_.base_with_seconds_from_feed(clock_base)
                                            : link_.base(clock_base, clock_.fresh_leap);
  instances_.for_each(
      [&](EngineInstance& instance) { instance.follow_clock(now_, date - link_.held()); });
  snapshot_.held_seconds = link_.held();
  snapshot_.feed_behind_clock = base_ ? link_.least() - clock_base : 0s;
  snapshot_.link_delay = base_ ? std::optional{link_.least() - *base_} : std::nullopt;
  return good;
}

void MultiplexLoop::keep_time() {
  if (clock_settings_.source == ClockSource::kFeed)
    base_ = inputs_.recorded ? link_.first_base() : link_.own_base();
  const bool clock_good = clock_settings_.source == ClockSource::kFeed || follow_clock();
  const bool same_date =
      std::chrono::abs(snapshot_.feed_behind_clock) <= daemon::kLargestDateDifference;
  confirms_date_ = base_ && same_date && instance_->on_air();
  // The pacer withholds a late feed frame by frame, since the modulator's delay decides that.
  // Another gateway may send its frames earlier than the plan supposes, and the pacer holds them.
  const Ticks earliest = relays() ? 1s : LinkTimer::kEarliestArrival;
  const bool date_good = same_date && snapshot_.link_delay.value_or(0s) >= -earliest;
  snapshot_.date_offset.reset();
  if (base_)
    snapshot_.date_offset =
        instance_->engine().plan().epoch.utc(Instant{-*base_}).time_since_epoch();
  const Utc date{now_.time_since_epoch() + snapshot_.date_offset.value_or(0s)};
  MuteReasons& reasons = snapshot_.mute_reasons = exchange_.channel_reasons;
  reasons.set(MuteReason::kOperator, exchange_.muted);
  reasons.set(MuteReason::kHomeCarrier, on_home_carrier_);
  reasons.set(MuteReason::kClock, !clock_good);
  reasons.set(MuteReason::kDate, !date_good);
  reasons.set(MuteReason::kTiming, !base_);
  reasons.set(MuteReason::kDamage, exchange_.too_damaged);
  reasons.set(MuteReason::kPlan,
              date >= std::min(exchange_.wrong_plan_from.load(), exchange_.unstarted_from.load()) ||
                  instances_.is_outdated());
}

bool MultiplexLoop::release() {
  keep_time();
  auto& modulator = *output_.modulator;
  Pacer& pacer = instance_->pacer();
  modulator.configure(instance_->tuning(Instant{now_.time_since_epoch() - base_.value_or(0s)}));
  const bool more = pacer.release(now_, base_, snapshot_.mute_reasons.empty(), modulator.stream());
  modulator.set_muted(!pacer.sending());
  availability::AirMeter& air = pacer.air();
  air.advance(now_, modulator.has_control_line() && !pacer.sending(), hindrance());
  while (const auto run = exchange_.runs.has_room() ? air.pop() : std::nullopt)
    exchange_.runs.push(*run);
  return more;
}

availability::Cause MultiplexLoop::hindrance() const {
  using availability::Cause;
  const auto reason = snapshot_.mute_reasons.first();
  if (reason && cause_of(*reason) != Cause::kUnknown) return cause_of(*reason);
  if (instance_->failed()) return Cause::kEngineFailed;
  if (!output_.modulator->stream().flowing()) return Cause::kOutput;
  const auto first_input = instance_->inputs().front();
  if (first_input && inputs_.silent[*first_input]) return Cause::kFeedLost;
  if (const auto muted = instance_->mute_cause()) return cause_of(*muted);
  const Cause own = instance_->pacer().hindrance();
  // The feed stops for less time than it takes to count as lost.
  if (own == Cause::kLate && now_ - link_.heard() > kLongestUsualPause) return Cause::kFeedLost;
  if (own != Cause::kUnknown || instance_->on_air() || !instance_->pacer().air().latest())
    return own;
  return Cause::kPlanNotReady;
}

void MultiplexLoop::publish() {
  snapshot_.taken = now_;
  exchange_.output_track->follow_time(now_);
  exchange_.merged_track->follow_time(now_);
  snapshot_.handover = instances_.handover();
  snapshot_.outlet_flowing = output_.modulator->stream().flowing();
  snapshot_.silent_inputs = inputs_.silent;
  for (std::size_t port = 0; port < output_.srt_ports.all.size(); ++port)
    snapshot_.srt_ports.at(port) = output_.srt_ports.all[port]->status();
  if (instance_ != nullptr) {
    const engine::FrameSource& engine = instance_->engine();
    snapshot_.generation = instance_->generation();
    snapshot_.counters = engine.counters();
    snapshot_.engine_failed = instance_->failed();
    if (!instance_->failed()) snapshot_.waiting = engine.waiting();
    const Instant reached = engine.reached(engine::FeedIndex::kFirst);
    snapshot_.feed_time =
        reached == kLongAgo ? std::nullopt : std::optional{engine.plan().epoch.utc(reached)};
    snapshot_.signalled = instance_->signalled();
    snapshot_.relay.reset();
    if (const auto* relay = engine.relay_status()) snapshot_.relay = *relay;
    snapshot_.breaks = instance_->pacer().breaks();
    snapshot_.sending = instance_->pacer().sending();
    snapshot_.run = instance_->pacer().air().latest();
    snapshot_.outage = instance_->pacer().air().outage();
    snapshot_.hindrance = hindrance();
    snapshot_.reference_heard = link_.heard();
    const auto wanted = instance_->inputs()[engine.wanted_feed()];
    snapshot_.finished = wanted && inputs_.ended[*wanted] && !instance_->pacer().pending();
  }
  exchange_.snapshots.push(snapshot_);
}

void MultiplexLoop::shut_down(Uptime now) {
  contain([&] {
    // What is in the modulator's buffer is still radiated, unless the control line mutes it.
    if (instance_ != nullptr) {
      availability::AirMeter& air = instance_->pacer().air();
      air.break_off();
      air.advance(Uptime::max(), output_.modulator->has_control_line(), {});
      while (const auto run = air.pop()) exchange_.runs.push(*run);
      if (air.latest()) exchange_.runs.push(*air.latest());
    }
    if (snapshot_.finished) output_.modulator->stream().finish_datagram();
    output_.modulator->stream().interrupt(now);
  });
  output_.modulator->set_muted(true);
  for (const auto& port : output_.srt_ports.all) port->flush();
}

}  // namespace sfn::site
