#include "firmware/core/relay/plp_layout.h"

#include "firmware/core/dvbt2/capacity.h"
#include "firmware/core/dvbt2/receiver.h"

namespace sfn::relay {
namespace {

// In-band signalling may also speak of every other PLP (EN 302 755, 5.2.3.1, table 4).
constexpr int kInBandBitsForAnother = 48;
// With more, that signalling outgrows the transport packet that the time to output allows for it.
constexpr std::size_t kMostPlpsBeside = 24;

std::size_t place_of(const dvbt2::Mode& mode, dvbt2::PlpId id) {
  return static_cast<std::size_t>(std::ranges::find(mode.plps, id, &dvbt2::Plp::id) -
                                  mode.plps.begin());
}

std::optional<engine::RelayObstacle> object_to(const T2Signal& signal, const dvbt2::Mode& mode,
                                               std::size_t place) {
  using enum engine::RelayObstacle;
  const dvbt2::L1& l1 = signal.l1;
  if (signal.seconds_from == engine::SecondsFrom::kClock) return kUndated;
  if (l1.fef_interval > 0) return kFef;
  if (!l1.plain || l1.mode.data_symbols == 0) return kCellLayout;
  if (mode.plps.size() > kMostPlpsBeside) return kTooManyPlps;
  const dvbt2::Plp& plp = mode.plps[place];
  const auto& schedule = l1.schedules[place];
  if (!schedule.transport_stream) return kNotTransportStream;
  if (!schedule.every_frame() || signal.out_of_frame[ts::number(plp.id)]) return kNotInEveryFrame;
  if (schedule.in_band_b) return kInBandB;
  // In high-efficiency mode, TTO, BUFS and an ISCR each take a baseband frame.
  if (plp.blocks < std::max(plp.time_interleaving_length, plp.issy && plp.high_efficiency ? 3 : 1))
    return kTooFewBlocks;
  if (schedule.first_cell + std::int64_t{plp.blocks} * plp.cells_per_block() >
      dvbt2::frame_cells(mode))
    return kCellLayout;
  return {};
}

}  // namespace

std::variant<dvbt2::Mode, Refusal> layout_of(const T2Signal& signal,
                                             std::span<const dvbt2::PlpId> replaced) {
  dvbt2::Mode mode = signal.l1.mode;
  const auto others = static_cast<int>(mode.plps.size()) - 1;
  for (const dvbt2::PlpId id : replaced) {
    const std::size_t place = place_of(mode, id);
    if (place == mode.plps.size()) return Refusal{engine::RelayObstacle::kNoSuchPlp, id};
    dvbt2::Plp& plp = mode.plps[place];
    plp.blocks = signal.l1.schedules[place].blocks_now;
    plp.first_cell = signal.l1.schedules[place].first_cell;
    plp.issy = others > 0 || signal.with_issy[ts::number(id)];
    plp.in_band_bits += others * kInBandBitsForAnother;
    if (const auto obstacle = object_to(signal, mode, place)) return Refusal{*obstacle, id};
  }
  return mode;
}

std::optional<Refusal> object_to_buffers(const dvbt2::Mode& layout,
                                         std::span<const dvbt2::PlpId> replaced) {
  for (const dvbt2::PlpId id : replaced) {
    if (dvbt2::overflows_receiver(layout, place_of(layout, id)))
      return Refusal{engine::RelayObstacle::kReceiverOverflows, id};
  }
  return {};
}

bool differ_in_allocation(dvbt2::Mode one, dvbt2::Mode other) {
  if (one == other) return false;
  for (dvbt2::Mode* mode : {&one, &other}) {
    for (dvbt2::Plp& plp : mode->plps) {
      if (plp.first_cell) std::tie(plp.blocks, plp.first_cell) = std::pair{0, 0};
    }
  }
  return one == other;
}

engine::Plan regional_plan(engine::Plan plan, const dvbt2::Mode& layout) {
  const engine::RelayPlan relay = std::get<engine::RelayPlan>(plan.system);
  engine::Dvbt2Plan own{layout, {.host_signal = layout}};
  own.mode.plps.clear();
  // The site can then start with any frame.
  own.mode.frames_per_superframe = 1;
  if (plan.frequency.count > 0) own.mode.frequency = plan.frequency;
  for (std::size_t lane = 0; lane < relay.replaced.size(); ++lane) {
    own.mode.plps.push_back(layout.plps[place_of(layout, relay.replaced[lane])]);
    // The plan has only kept the place of this descriptor.
    plan.nit.streams.at(lane).descriptors.at(0) =
        dvbt2::delivery_descriptor(own.mode, relay.replaced[lane]);
  }
  plan.system = own;
  plan.feeds[relay.regional_feed].optional = false;
  if (relay.regional_feed != engine::FeedIndex::kFirst) {
    plan.feeds.front().used = false;
    plan.feeds.front().optional = true;
  }
  return plan;
}

}  // namespace sfn::relay
