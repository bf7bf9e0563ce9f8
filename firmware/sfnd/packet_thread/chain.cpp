#include "firmware/sfnd/packet_thread/chain.h"

namespace sfn::site {
namespace {

// Feeds may arrive 300 ms apart, and each is known only up to its last reference PCR.
constexpr Ticks kLongestLead = 420ms;
// An STS may round a frame's start either way.
constexpr Ticks kRounding = 10us;

}  // namespace

Chain::Chain(Generation generation, const engine::Plan& plan, Cabling inputs, const Timing& timing,
             Reports& reports, std::optional<engine::Plan> next, bool urgent)
    : generation_(generation),
      urgent_(urgent),
      inputs_(std::move(inputs)),
      reports_(reports),
      pacer_(timing,
             [this](const FrameRecord& record) {
               reports_.outcomes.push(Outcome{generation_, record});
             }),
      engine_(plan, *this, timing.tolerance, next),
      tuned_(&engine_.plan()) {
  for (const auto feed : plan.feeds.indices()) {
    if (!plan.feeds[feed].hls) continue;
    hls_feeds_.emplace_back(plan, feed,
                            [&reports, name = plan.feeds[feed].name](const auto& trouble) {
                              reports.remarks.add("feed \"" + name + "\": " + trouble.text);
                            });
  }
  if (next) change_ = engine::change_boundary(plan, *next);
}

void Chain::push(InputIndex input, const ts::Batch& batch) {
  for (const auto feed : inputs_.indices()) {
    if (inputs_[feed] == input) engine_.push(feed, batch);
  }
  for (auto& feed : hls_feeds_) feed.serve(engine_);
}

void Chain::give_up_on(const InputArray<bool>& silent_inputs) {
  for (const auto feed : inputs_.indices()) {
    if (!inputs_[feed]) continue;
    const Instant reached = engine_.reached(feed);
    const bool behind = engine_.can_do_without(feed) &&
                        engine_.reached(engine::FeedIndex::kFirst) - reached > kLongestLead;
    if ((behind || silent_inputs[*inputs_[feed]]) &&
        std::exchange(stopped_at_.at(feed), reached) != reached) {
      engine_.stop(feed);
    }
  }
}

std::optional<Instant> Chain::entry_from(Instant time) const {
  if (!entry_) return {};
  const Period step = entry_->duration * entry_->frames_per_entry;
  const Ticks ahead = std::max(time - kRounding - entry_->start, Ticks{});
  return entry_->start + step.times(step.count_in(ahead) + 1);
}

modulator::Tuning Chain::tuning(Instant now) const {
  if (now >= retune_at_) return tuning_for(*tuned_);
  // The board is told a phase within the second, so it must not hear of it a second early.
  if (retune_at_ - now > 950ms) return tuning_for(*tuned_before_);
  auto coming = tuning_for(*tuned_);
  coming.from = floor_mod(retune_at_.time_since_epoch(), kSecond);
  return coming;
}

modulator::Tuning Chain::tuning_for(const engine::Plan& plan) const {
  if (const auto* t2 = std::get_if<engine::Dvbt2Plan>(&plan.system)) {
    return {plan.frequency, t2->mode.channel_width(), {}, t2->transport.pid};
  }
  const auto& dvbt = std::get<engine::DvbtPlan>(plan.system);
  const auto signalled = engine_.signalled(plan);
  const auto mode = signalled ? dvbt::decode(*signalled) : dvbt.mode;
  if (!mode) return {.frequency = plan.frequency};
  return {plan.frequency, Hertz{std::int64_t{1'000'000} * mode->megahertz()},
          static_cast<std::uint32_t>(
              dvbt::with(signalled.value_or(dvbt::encode(*mode)), plan.handheld()))};
}

void Chain::begin_frame(const engine::FrameHead& head) {
  if (head.start >= change_ && tuned_before_ == nullptr) {
    tuned_before_ = std::exchange(tuned_, engine_.next_plan());
    retune_at_ = head.start + head.emission_delay;
  }
  if (head.entry_point) entry_ = head;
  begun_until_ = head.start + head.duration.floor();
  paced_ = head.start + kRounding >= from_ && begun_until_ - kRounding <= until_;
  if (paced_) pacer_.begin(head);
}

void Chain::send(ts::Packets packets) {
  if (paced_) pacer_.add(packets);
}

void Chain::end_frame(const engine::FrameReport& report, ts::Packets /*packets*/,
                      engine::Marks /*marks*/) {
  if (paced_) pacer_.end(report);
}

void Chain::notify(const engine::Event& event) {
  if (std::holds_alternative<engine::Muted>(event)) {
    pacer_.abandon();
    entry_.reset();
  }
  if (std::holds_alternative<engine::PlanChanged>(event)) generation_ = following(generation_);
  reports_.notices.push(Notice{generation_, event});
}

}  // namespace sfn::site
