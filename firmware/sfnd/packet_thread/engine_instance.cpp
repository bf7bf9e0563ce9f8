#include "firmware/sfnd/packet_thread/engine_instance.h"

namespace sfn::site {
namespace {

// An STS may round a frame's start either way.
constexpr Ticks kRounding = 10us;

}  // namespace

EngineInstance::EngineInstance(const Task& task, Cabling inputs, const Timing& timing,
                               Reports& reports)
    : first_generation_(task.generation),
      generation_(task.generation),
      own_plans_(task.own),
      wanted_plans_(task.wanted),
      urgent_(task.urgent),
      reports_(reports),
      pacer_(timing,
             [this](const FrameRecord& record) {
               reports_.outcomes.push(Outcome{generation_, record});
             }),
      live_(task.plan, task.next, std::move(inputs), *this, timing.tolerance,
            reports.driver_messages),
      tuned_(&live_.engine().plan()) {
  if (task.next) change_ = engine::change_boundary(task.plan, *task.next);
  if (task.next && !engine::keeps_grid(task.plan, *task.next)) gap_ = change_;
}

/// A plan comes from outside, and so must not be able to end the process.
template <class Work>
void EngineInstance::contain(const Work& work) {
  if (failed_) return;
  try {
    work();
  } catch (const std::exception& error) {
    failed_ = true;
    pacer_.abandon();
    entry_.reset();
    reports_.failures.push(EngineFailure::of(generation_, error));
  }
}

void EngineInstance::push(InputIndex input, const ts::Batch& batch) {
  contain([&] { live_.push(input, batch); });
}

void EngineInstance::give_up_on(const InputArray<bool>& silent_inputs) {
  contain([&] { live_.give_up_on(silent_inputs); });
}

void EngineInstance::push_copy(InputIndex input, feed::CopyOfFeed copy, const ts::Batch& batch,
                               Uptime now) {
  if (relay_of(input) != nullptr)
    contain(
        [&] { live_.relay()->push_copy({copy.place, copy.count, copy.is_numbered}, batch, now); });
}

void EngineInstance::advance(Uptime now, std::optional<Instant> time) {
  if (live_.relay() != nullptr) contain([&] { live_.relay()->advance(now, time); });
}

void EngineInstance::set_timing(const Timing& timing) {
  // Packets that have waited still need a moment to leave.
  constexpr Ticks kTimeToLeave = 30ms;
  pacer_.set_timing(timing);
  live_.engine().set_tolerance(timing.tolerance);
  if (live_.relay() == nullptr) return;
  live_.relay()->set_patience({timing.latency,
                               timing.modulator_delay + timing.least_margin + kTimeToLeave,
                               timing.switches_gateways});
}

std::optional<Instant> EngineInstance::entry_from(Instant time) const {
  if (!entry_) return {};
  const Period step = entry_->duration * entry_->frames_per_entry;
  const Ticks ahead = std::max(time - kRounding - entry_->start, Ticks{});
  return entry_->start + step.times(step.count_in(ahead) + 1);
}

modulator::Tuning EngineInstance::tuning(Instant now) const {
  if (now >= retune_at_) return tuning_for(*tuned_);
  // The board is told a phase within the second, so it must not hear of it a second early.
  if (retune_at_ - now > 950ms) return tuning_for(*tuned_before_);
  auto coming = tuning_for(*tuned_);
  coming.from = floor_mod(retune_at_.time_since_epoch(), kSecond);
  return coming;
}

modulator::Tuning EngineInstance::tuning_for(const engine::Plan& plan) const {
  const auto for_dvbt = [&](std::optional<dvbt::Mode> stated) -> modulator::Tuning {
    const auto signalled = live_.engine().signalled(plan);
    const auto mode = signalled ? dvbt::decode(*signalled) : stated;
    if (!mode) return {.frequency = plan.frequency};
    return {plan.frequency, Hertz{std::int64_t{1'000'000} * mode->megahertz()},
            static_cast<std::uint32_t>(
                dvbt::with(signalled.value_or(dvbt::encode(*mode)), plan.handheld()))};
  };
  return visit_cases(
      plan.system, [&](const engine::DvbtPlan& dvbt) { return for_dvbt(dvbt.mode); },
      [&](const engine::Dvbt2Plan& t2) -> modulator::Tuning {
        return {plan.frequency, t2.mode.channel_width(), {}, t2.transport.pid};
      },
      [&](const engine::RelayPlan& relay) -> modulator::Tuning {
        if (!relay.t2mi_pid) return for_dvbt({});
        const engine::RelayStatus& status = *live_.engine().relay_status();
        if (status.l1_size == 0) return {.frequency = plan.frequency};
        return {plan.frequency,
                dvbt2::Mode{.bandwidth = status.bandwidth}.channel_width(),
                {},
                relay.t2mi_pid};
      });
}

void EngineInstance::begin_frame(const engine::FrameHead& head, ts::Packets before) {
  if (head.start >= change_ && tuned_before_ == nullptr) {
    tuned_before_ = std::exchange(tuned_, live_.engine().next_plan());
    retune_at_ = head.start + head.emission_delay;
  }
  if (head.entry_point) entry_ = head;
  begun_until_ = head.start + head.duration.floor();
  paced_ = head.start + kRounding >= from_ && begun_until_ - kRounding <= until_;
  if (paced_) pacer_.begin(head, before);
}

void EngineInstance::send(ts::Packets packets, bool certain) {
  if (paced_) pacer_.add(packets, certain);
}

void EngineInstance::end_frame(const engine::FrameReport& report, ts::Packets /*packets*/,
                               engine::Marks /*marks*/) {
  if (paced_) pacer_.end(report, report.head.start < gap_ && begun_until_ >= gap_);
}

void EngineInstance::notify(const engine::Event& event) {
  if (std::holds_alternative<engine::OnAir>(event)) mute_cause_.reset();
  if (const auto* muted = std::get_if<engine::Muted>(&event)) {
    mute_cause_ = muted->cause;
    pacer_.abandon();
    entry_.reset();
  }
  if (const auto* change = std::get_if<engine::PlanChanged>(&event)) {
    generation_ = change->undone ? first_generation_ : following(first_generation_);
    if (change->undone) {
      tuned_ = &live_.engine().plan();
      tuned_before_ = nullptr;
      retune_at_ = kLongAgo;
    }
  }
  reports_.notices.push(Notice{generation_, event});
}

}  // namespace sfn::site
