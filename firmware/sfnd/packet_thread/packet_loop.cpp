#include "firmware/sfnd/packet_thread/packet_loop.h"

namespace sfn::site {
namespace {

/// A feed with spares passes on whole intervals, so the longest one may come a little later.
bool is_silent(const feed::Source& source, Ticks unheard_for) {
  constexpr Ticks kWholeIntervalDelay = 100ms;
  if (unheard_for <= engine::kLongestInterval) return false;
  return unheard_for > engine::kLongestInterval + kWholeIntervalDelay ||
         source.status().copy_count == 0;
}

}  // namespace

PacketLoop::PacketLoop(const Settings& settings, daemon::Box& box, BoxExchange& exchange)
    : exchange_(exchange), ports_(box.open_ports(settings.ports, settings.dpdk)) {
  for (const InputIndex input : settings.inputs.indices()) {
    exchange_.tracks.push_back(std::make_shared<recorder::Track>());
    if (const auto& own = settings.inputs[input].own_head_end) {
      head_ends_.at(input) = std::make_unique<OwnHeadEnd>(
          *own, [this, input](const ts::Batch& batch) { distribute(input, batch); });
    }
    inputs_.push_back(daemon::open_input(
        settings.inputs[input], ports_,
        [this, input](const ts::Batch& batch) { take(input, batch); },
        [this](const std::string& text) { exchange_.driver_messages.add(text); }));
    inputs_.back()->tee_copies([this, input](feed::CopyOfFeed copy, const ts::Batch& batch) {
      take_copy(input, copy, batch);
    });
    states_.recorded |= inputs_.back()->is_recording();
  }
  zap_ = open_zap(settings);
  heard_.fill(platform::kBeforeBoot);
  states_.silent.fill(true);
}

void PacketLoop::remove(MultiplexLoop& multiplex, Uptime now) {
  std::erase(multiplexes_, &multiplex);
  std::ranges::replace(guides_, &multiplex, nullptr);
  multiplex.shut_down(now);
  for (const auto& port : ports_.all) port->flush();
}

void PacketLoop::take(InputIndex input, const ts::Batch& batch) {
  if (!batch.packets.empty()) heard_.at(input) = now_;
  snapshot_.inputs.at(input).packets += std::ssize(batch.packets);
  exchange_.monitor.offer(input, batch);
  head_ends_.at(input) ? head_ends_.at(input)->take(batch) : distribute(input, batch);
}

void PacketLoop::distribute(InputIndex input, const ts::Batch& batch) {
  if (auto& survey = surveys_.at(input); survey.take(batch.packets, now_)) {
    exchange_.surveys.push(std::pair{input, survey.latest()});
  }
  if (!carousel_pids_.empty()) exchange_.carousel->offer(input, batch.packets, carousel_pids_);
  exchange_.tracks[input]->offer(batch, now_);
  if (zap_) zap_->offer(input, batch.packets, now_);
  for (MultiplexLoop* multiplex : multiplexes_) multiplex->take(input, batch);
}

void PacketLoop::take_copy(InputIndex input, feed::CopyOfFeed copy, const ts::Batch& batch) {
  // With no reference to merge by, the selector is slow to leave a copy that has stopped.
  if (!batch.packets.empty() && guides_.at(input) == nullptr && relay_of(input) != nullptr)
    heard_.at(input) = now_;
  for (MultiplexLoop* multiplex : multiplexes_) multiplex->take_copy(input, copy, batch);
}

const relay::Relay* PacketLoop::relay_of(InputIndex input) const {
  for (const MultiplexLoop* multiplex : multiplexes_) {
    if (const auto* relay = multiplex->relay_of(input)) return relay;
  }
  return nullptr;
}

/// The copies of a feed are lined up by one plan's reference PID. A plan that names a wrong one
/// must not disturb the other multiplexes, so the plan that has guided the feed so far goes on
/// doing so until another has a better standing. The feed waits no longer for a late copy than
/// every multiplex can.
feed::SelectorContext PacketLoop::selector_context(InputIndex input) {
  std::optional<MultiplexLoop::Guidance> best;
  const MultiplexLoop* const before = guides_.at(input);
  Ticks latency = Ticks::max();
  bool references_differ = false;
  for (const MultiplexLoop* multiplex : multiplexes_) {
    const auto own = multiplex->guidance_for(input);
    if (!own) continue;
    latency = std::min(latency, own->context.latency);
    references_differ |= best && best->context.reference != own->context.reference;
    if (best &&
        (multiplex == before ? own->standing < best->standing : own->standing <= best->standing))
      continue;
    best = own;
    guides_.at(input) = multiplex;
  }
  if (!best) {
    guides_.at(input) = nullptr;
    return {.latency = Timing{}.latency};
  }
  best->context.latency = latency;
  best->context.has_other_references = references_differ;
  return best->context;
}

bool PacketLoop::poll_inputs() {
  bool busy = false;
  for (const InputIndex input : inputs_.indices()) {
    const auto& head_end = head_ends_.at(input);
    // The plan's reference is not in what comes to a head-end.
    inputs_[input]->follow(head_end ? feed::SelectorContext{} : selector_context(input), now_);
    if (head_end)
      head_end->follow_clock(now_,
                             Utc{now_.time_since_epoch() + exchange_.clock.stream_offset.load()},
                             exchange_.clock.leap_seconds);
  }
  for (const auto& port : ports_.all) busy |= port->poll(now_) > 0;
  InputArray<bool> needed{};
  for (const MultiplexLoop* multiplex : multiplexes_) {
    if (const auto input = multiplex->input_needing_data()) needed.at(*input) = true;
  }
  for (const InputIndex input : inputs_.indices()) {
    feed::Source& source = *inputs_[input];
    busy |= source.poll(now_, needed.at(input));
    states_.ended.at(input) = source.ended();
    bool& silent = snapshot_.inputs.at(input).silent;
    silent = source.is_recording() ? source.ended() : is_silent(source, now_ - heard_.at(input));
    // A head-end goes on with its reference and its tables, so that the transmitters stay locked.
    states_.silent.at(input) = silent && !head_ends_.at(input);
    if (states_.silent.at(input)) exchange_.tracks[input]->note_silence();
    if (head_ends_.at(input)) head_ends_.at(input)->release();
  }
  return busy;
}

bool PacketLoop::step(Uptime now) {
  now_ = now;
  for (MultiplexLoop* multiplex : multiplexes_) multiplex->begin_step(now);
  bool busy = poll_inputs();
  for (MultiplexLoop* multiplex : multiplexes_) busy |= multiplex->end_step();
  for (const auto& port : ports_.all) port->flush();
  exchange_.clock.feed_agrees.store(
      std::ranges::any_of(multiplexes_, &MultiplexLoop::confirms_date), std::memory_order_relaxed);
  if (now - snapshot_.taken >= kSnapshotInterval) publish();
  return busy;
}

void PacketLoop::publish() {
  snapshot_.taken = now_;
  for (const InputIndex input : inputs_.indices()) {
    exchange_.tracks[input]->follow_time(now_);
    feed::SourceStatus& source = snapshot_.inputs.at(input).source = inputs_[input]->status();
    const relay::Relay* relay = relay_of(input);
    for (std::size_t copy = 0; relay != nullptr && copy < source.copy_count; ++copy) {
      if (const auto health = relay->health_of(copy)) source.copies.at(copy).health = *health;
    }
    if (head_ends_.at(input)) snapshot_.head_ends.at(input) = head_ends_.at(input)->report();
  }
  for (std::size_t port = 0; port < ports_.all.size(); ++port)
    snapshot_.ports.at(port) = ports_.all[port]->status();
  exchange_.snapshots.push(snapshot_);
}

}  // namespace sfn::site
