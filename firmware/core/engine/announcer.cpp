#include "firmware/core/engine/announcer.h"

namespace sfn::engine {
namespace {

constexpr Ticks kNitPeriod = kBeat * std::int64_t{kNitBeats};
// The head-end rounds delta_t down, and leaves room for its own jitter.
constexpr Ticks kDeltaTSlack = 100ms;
// Sixteen copies of the section leave the PID's continuity counter where it was.
constexpr unsigned kHandoverCopies = 16;

}  // namespace

bool Announcer::active(Instant now) const {
  const Activation& activation = next_.activation.value();
  return activation.lead > 0s && now >= activation.time - activation.lead;
}

std::optional<Instant> Announcer::change_time(const Context& context) const {
  const Instant time = threshold(next_.activation.value());
  auto change = planned_boundary(plan_, time, keeps_grid(plan_, next_));
  if (!change) change = context.multiplex.boundary_from(time);
  if (!change) context.multiplex.blind(context.now, context.now + kBeat * 2);
  return change;
}

std::optional<NitAddition> Announcer::nit_addition(const Context& context) const {
  const auto repetition = floor_div(beat_at(context.now), std::int64_t{kNitBeats});
  const Instant began{kNitPeriod * repetition};
  const auto change = active(began) ? change_time(context) : std::nullopt;
  if (!change) return {};
  const Activation& activation = next_.activation.value();
  return NitAddition{&notice_, &activation.codes,
                     (began - (activation.time - activation.lead)) / kNitPeriod, *change - began};
}

void Announcer::take_sliced(const Context& context, FeedIndex feed, const ts::Packet& packet,
                            bool gap, Offer& offer) {
  const Activation& activation = next_.activation.value();
  BurstWatch& watch = bursts_[{feed, packet.pid()}];
  const auto delta_t = watch.starts_burst(packet, context.now);
  const auto change = (delta_t || gap) && active(context.now) ? change_time(context) : std::nullopt;
  if (change && gap && *change - context.now < ts::Centiseconds{0xFFF}) {
    // What was lost may have been the packet that brings the handover at other sites.
    context.multiplex.retract(context.now - kBeat, context.now);
    context.multiplex.blind(context.now, context.now + kBeat);
  }
  if (change && delta_t && *delta_t > 0s && context.now + *delta_t + kDeltaTSlack >= *change) {
    watch.last_before_change = true;
    const Route& route = context.selection.routes[feed][ts::index(packet.pid())];
    auto handover =
        handover_for(route.service, plan_, context.selection, next_, select(next_, context.tables));
    handover.to_change =
        std::chrono::floor<ts::Centiseconds>(std::max(*change - context.now, Ticks{}));
    // The copies may wait in the queue, and a receiver must not wake late.
    const auto wait = std::chrono::ceil<ts::Centiseconds>(offer.wait.value_or(0s));
    handover.to_next_burst = std::max(*delta_t - wait, ts::Centiseconds{1});
    std::vector<ts::Packet> copy;
    ts::packetize(ts::make_handover(handover, activation.codes.table), packet.pid(), copy);
    for (unsigned index = 0; index < kHandoverCopies; ++index) {
      copy.front().set_counter(packet.counter() + index);
      context.multiplex.forward(copy.front(), route, offer);
    }
  }
  offer.zero_delta_t = watch.last_before_change && activation.zero_delta_t;
}

}  // namespace sfn::engine
