#include "firmware/sfnd/packet_thread/packet_loop.h"

namespace sfn::site {
namespace {

constexpr Ticks kSnapshotInterval = 100ms;

/// A feed with spares passes on whole intervals, so the longest one may come a little later.
bool is_silent(const feed::Source& source, Ticks unheard_for) {
  constexpr Ticks kWholeIntervalDelay = 100ms;
  if (unheard_for <= engine::kLongestInterval) return false;
  return unheard_for > engine::kLongestInterval + kWholeIntervalDelay ||
         source.status().copy_count == 0;
}

}  // namespace

PacketLoop::PacketLoop(const Settings& settings, const Connect& connect, Exchange& exchange,
                       Ticks held_seconds)
    : clock_(settings.clock),
      timing_(settings.timing),
      channel_(settings.channel),
      exchange_(exchange),
      link_(held_seconds),
      wiring_(connect([this](InputIndex input, const ts::Batch& batch) { take(input, batch); })) {
  snapshot_.held_seconds = held_seconds;
  zap_ = open_zap(settings);
  heard_.fill(platform::kBeforeBoot);
  recorded_ =
      std::ranges::any_of(wiring_.inputs, [](const auto& input) { return input->is_recording(); });
}

std::unique_ptr<ZapOutput> PacketLoop::change(const Settings& settings,
                                              std::unique_ptr<ZapOutput> zap) {
  clock_ = settings.clock;
  timing_ = settings.timing;
  channel_ = settings.channel;
  instances_.for_each([this](EngineInstance& instance) { instance.set_timing(timing_); });
  return std::exchange(zap_, std::move(zap));
}

void PacketLoop::take(InputIndex input, const ts::Batch& batch) {
  if (!batch.packets.empty()) heard_.at(input) = now_;
  snapshot_.inputs.at(input).packets += std::ssize(batch.packets);
  if (auto& survey = surveys_.at(input); survey.take(batch.packets, now_)) {
    exchange_.surveys.push(std::pair{input, survey.latest()});
  }
  exchange_.monitor.offer(input, batch);
  if (zap_) zap_->offer(input, batch.packets, now_);
  if (channel_ && channel_->input == input) exchange_.channel.offer(batch.packets, channel_->pids);
  if (instance_ == nullptr) return;
  const Instant before = instance_->engine().reached(engine::FeedIndex::kFirst);
  instances_.for_each([&](EngineInstance& instance) { instance.push(input, batch); });
  if (const Instant reached = instance_->engine().reached(engine::FeedIndex::kFirst);
      reached != before)
    link_.observe(reached, now_);
}

/// The input that holds up the engine, unless a recording on it would run ahead of time.
std::optional<InputIndex> PacketLoop::input_needing_data() const {
  if (instance_ == nullptr || instance_->failed()) return {};
  const auto feed = instance_->engine().wanted_feed();
  const bool ahead =
      base_ && feed == engine::FeedIndex::kFirst &&
      instance_->engine().reached(engine::FeedIndex::kFirst).time_since_epoch() + *base_ >
          now_.time_since_epoch();
  return ahead ? std::nullopt : instance_->inputs()[feed];
}

feed::SelectorContext PacketLoop::selector_context(InputIndex input) const {
  feed::SelectorContext selector_context{.latency = timing_.latency};
  if (instance_ == nullptr) return selector_context;
  // Around a change of its reference, the plans have a feed twice.
  for (const engine::FeedIndex index : instance_->inputs().indices()) {
    const auto& feed = instance_->engine().plan().feeds[index];
    if (instance_->inputs()[index] == input && (feed.used || !selector_context.reference))
      selector_context.reference = {feed.reference_pid, feed.variable_rate};
  }
  if (!selector_context.reference) return selector_context;
  if (base_) selector_context.time = ts::Pcr{now_.time_since_epoch() - *base_};
  return selector_context;
}

bool PacketLoop::poll_inputs() {
  bool busy = false;
  for (const InputIndex input : wiring_.inputs.indices())
    wiring_.inputs[input]->follow(selector_context(input), now_);
  for (const auto& port : wiring_.ports.all) busy |= port->poll(now_) > 0;
  InputArray<bool> silent{};
  const auto needs_data = input_needing_data();
  for (const InputIndex input : wiring_.inputs.indices()) {
    feed::Source& source = *wiring_.inputs[input];
    busy |= source.poll(now_, input == needs_data);
    silent.at(input) =
        source.is_recording() ? source.ended() : is_silent(source, now_ - heard_.at(input));
    snapshot_.inputs.at(input).silent = silent.at(input);
  }
  instances_.for_each([&](EngineInstance& instance) { instance.give_up_on(silent); });
  return busy;
}

bool PacketLoop::follow_clock() {
  const bool good = now_ < exchange_.clock.valid_until.load();
  const Utc date{now_.time_since_epoch() + exchange_.clock.stream_offset.load()};
  instances_.for_each([&](EngineInstance& instance) { instance.engine().follow_clock(date); });
  const Ticks clock_base =
      now_.time_since_epoch() - instance_->engine().plan().epoch.instant(date).time_since_epoch();
  if (!good) link_.lose_clock();
  base_ = clock_.seconds_from_feed ? link_.base_with_seconds_from_feed(clock_base)
                                   : link_.base(clock_base, exchange_.clock.fresh_leap);
  snapshot_.held_seconds = link_.held();
  snapshot_.feed_behind_clock = base_ ? link_.least() - clock_base : 0s;
  snapshot_.link_delay = base_ ? std::optional{link_.least() - *base_} : std::nullopt;
  return good;
}

void PacketLoop::keep_time() {
  if (clock_.source == ClockSource::kFeed)
    base_ = recorded_ ? link_.first_base() : link_.own_base();
  const bool clock_good = clock_.source == ClockSource::kFeed || follow_clock();
  const bool same_date =
      std::chrono::abs(snapshot_.feed_behind_clock) <= daemon::kLargestDateDifference;
  exchange_.clock.feed_agrees.store(base_ && same_date && instance_->on_air(),
                                    std::memory_order_relaxed);
  // The pacer withholds a late feed frame by frame, since the modulator's delay decides that.
  const bool date_good =
      same_date && snapshot_.link_delay.value_or(0s) >= -LinkTimer::kEarliestArrival;
  snapshot_.date_offset.reset();
  if (base_)
    snapshot_.date_offset =
        instance_->engine().plan().epoch.utc(Instant{-*base_}).time_since_epoch();
  const Utc date{now_.time_since_epoch() + snapshot_.date_offset.value_or(0s)};
  MuteReasons& reasons = snapshot_.mute_reasons = exchange_.channel_reasons;
  reasons.set(MuteReason::kOperator, exchange_.muted);
  reasons.set(MuteReason::kClock, !clock_good);
  reasons.set(MuteReason::kDate, !date_good);
  reasons.set(MuteReason::kTiming, !base_);
  reasons.set(MuteReason::kDamage, exchange_.too_damaged);
  reasons.set(MuteReason::kPlan,
              date >= std::min(exchange_.wrong_plan_from.load(), exchange_.unstarted_from.load()) ||
                  instances_.is_outdated());
}

bool PacketLoop::step(Uptime now) {
  now_ = now;
  instances_.hand_over(now, base_, timing_, wiring_.modulator->stream());
  instance_ = instances_.active();
  if (instance_ != nullptr) keep_time();
  bool busy = poll_inputs();
  if (instance_ != nullptr) {
    keep_time();
    auto& modulator = *wiring_.modulator;
    modulator.configure(instance_->tuning(Instant{now.time_since_epoch() - base_.value_or(0s)}));
    busy |=
        instance_->pacer().release(now, base_, snapshot_.mute_reasons.empty(), modulator.stream());
    modulator.set_muted(!instance_->pacer().sending());
  }
  for (const auto& port : wiring_.ports.all) port->flush();
  if (now - snapshot_.taken >= kSnapshotInterval) publish();
  return busy;
}

void PacketLoop::publish() {
  snapshot_.taken = now_;
  snapshot_.handover = instances_.handover();
  snapshot_.outlet_flowing = wiring_.modulator->stream().flowing();
  for (const InputIndex input : wiring_.inputs.indices()) {
    snapshot_.inputs.at(input).source = wiring_.inputs[input]->status();
  }
  for (std::size_t port = 0; port < wiring_.ports.all.size(); ++port)
    snapshot_.ports.at(port) = wiring_.ports.all[port]->status();
  if (instance_ != nullptr) {
    const engine::Engine& engine = instance_->engine();
    snapshot_.generation = instance_->generation();
    snapshot_.counters = engine.counters();
    snapshot_.engine_failed = instance_->failed();
    if (!instance_->failed()) snapshot_.waiting = engine.waiting();
    const Instant reached = engine.reached(engine::FeedIndex::kFirst);
    snapshot_.feed_time =
        reached == kLongAgo ? std::nullopt : std::optional{engine.plan().epoch.utc(reached)};
    snapshot_.signalled = instance_->signalled();
    snapshot_.breaks = instance_->pacer().breaks();
    snapshot_.sending = instance_->pacer().sending();
    const auto wanted = instance_->inputs()[engine.wanted_feed()];
    snapshot_.finished =
        wanted && wiring_.inputs[*wanted]->ended() && !instance_->pacer().pending();
  }
  exchange_.snapshots.push(snapshot_);
}

void PacketLoop::shut_down(Uptime now) {
  wiring_.modulator->stream().interrupt(now);
  wiring_.modulator->set_muted(true);
  for (const auto& port : wiring_.ports.all) port->flush();
}

}  // namespace sfn::site
