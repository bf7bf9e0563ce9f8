#include "firmware/core/engine/mega_framer.h"

#include "firmware/core/engine/change.h"

namespace sfn::engine {
namespace {

// Slots pass the gate in these steps, whatever the batching. It divides every mega-frame.
constexpr std::size_t kGateStep = 28;
// TS 101 191, 5: 64-QAM at rate 7/8.
constexpr std::int64_t kLargestMegaFrame = 10'584;
// The 5 MHz bandwidth function may have to go in the same loop.
constexpr std::size_t kRoomForTransmitters = dvbt::kLongestMipAddressing - 6;

}  // namespace

MegaFramer::Signalling::Signalling(const Plan& plan)
    : addressing(ts::encode_addressing(plan.transmitters, kRoomForTransmitters)),
      maximum_delay(std::get<DvbtPlan>(plan.system).maximum_delay),
      handheld(plan.handheld()) {}

MegaFramer::MegaFramer(const Plan& plan, const Plan* next, Placer& lane, Gate& gate)
    : plan_(std::get<DvbtPlan>(plan.system)),
      own_(plan),
      next_(next != nullptr ? *next : plan),
      change_(next != nullptr ? threshold(next->activation.value()) : kNever),
      lane_(lane),
      gate_(gate) {
  lane_.reserve(plan_.mode ? plan_.mode->packets() : kLargestMegaFrame);
}

void MegaFramer::start(Instant now) {
  chain_ = {};
  latest_.reset();
  frames_.clear();
  sent_ = 0;
  if (plan_.mips || !plan_.mode) return;
  next_from_epoch_ = plan_.mode->duration().count_in(now.time_since_epoch());
  tick(now);
}

Instant MegaFramer::next_tick() const {
  if (plan_.mips || !plan_.mode) return chain_.deadline();
  return Instant{plan_.mode->duration().times(next_from_epoch_ - 1)};
}

void MegaFramer::tick(Instant now) {
  if (plan_.mips || !plan_.mode) {
    follow(chain_.give_up(), MuteCause::kMipsLost, now);
    return;
  }
  const dvbt::Mode mode = *plan_.mode;
  const Instant start{mode.duration().times(next_from_epoch_++)};
  const auto mip =
      dvbt::mip_from_epoch(mode, next_from_epoch_ - 2, signalling_at(start).maximum_delay);
  cross({mip, mip.next_start(start), mode}, now);
}

std::optional<Instant> MegaFramer::boundary_from(Instant time) const {
  if (!latest_) return {};
  if (latest_->start >= time) return latest_->start;
  const Period length = latest_->duration;
  return latest_->start + length.times(length.count_in(time - latest_->start) + 1);
}

void MegaFramer::take_mip(const ts::Packet& packet, Instant now) {
  const auto mip = dvbt::parse_mip(packet);
  if (!mip) return;
  const bool usable = dvbt::decode(mip->tps).has_value();
  // One MIP with a mode that we cannot send counts as missing.
  if (std::exchange(last_tps_, mip->tps) != mip->tps && !usable && latest_) return;
  const auto result = usable ? chain_.take(*mip, now) : MipChain::Result{};
  if (result.doubted) return;
  if (std::exchange(signalled_, mip->tps) != mip->tps) gate_.notify(ModeSignalled{mip->tps});
  if (usable) return follow(result, MuteCause::kGridMoved, now);
  chain_ = {};
  lose_grid(MuteCause::kMipsLost);
}

void MegaFramer::follow(const MipChain::Result& result, MuteCause if_broken, Instant now) {
  if (result.wrong_since && lane_.has_grid()) {
    gate_.retract(*result.wrong_since, now + lane_.horizon(), frames_.back().mode.rate());
    lane_.guide().doubt(*result.wrong_since, now);
    lane_.blind_at_once(
        std::max(now, frames_.back().head.start + frames_.back().head.duration.floor()));
  }
  if (result.broken) lose_grid(if_broken);
  for (const auto& boundary : result.boundaries) cross(boundary, now);
}

void MegaFramer::lose_grid(MuteCause cause) {
  drain_decided();
  gate_.mute(cause);
  lane_.reset();
  latest_.reset();
  frames_.clear();
  sent_ = 0;
}

ts::Packet MegaFramer::closing_mip(dvbt::Mip mip, const Frame& frame) const {
  mip.pointer = 0;
  mip.periodic = true;
  const Signalling& signalling = signalling_at(frame.head.start);
  mip.tps = dvbt::with(mip.tps, signalling.handheld);
  if (const auto& loops = signalling.addressing; !loops.empty()) {
    const Period length = frame.head.duration;
    const auto number = length.count_in(frame.head.start.time_since_epoch() + length.floor() / 2);
    const auto& loop = loops[static_cast<std::size_t>(floor_mod(number, std::ssize(loops)))];
    mip.addressing = dvbt::mode_addressing(dvbt::decode(mip.tps).value_or(frame.mode));
    mip.addressing.insert(mip.addressing.end(), loop.begin(), loop.end());
  }
  return dvbt::encode(mip);
}

void MegaFramer::cross(const Boundary& boundary, Instant now) {
  if (!frames_.empty()) {
    frames_.back().mip = closing_mip(boundary.mip, frames_.back());
    frames_.back().mip_received = boundary.received;
  }
  const dvbt::Mode& mode = boundary.mode;
  frames_.push_back(
      {.head = {.start = boundary.start,
                .duration = mode.duration(),
                .packets = static_cast<std::size_t>(mode.packets()),
                .emission_delay = std::chrono::floor<Ticks>(boundary.mip.maximum_delay),
                .first_packet = frame_number(boundary.start, mode.duration()) * mode.packets()},
       .mode = mode});
  latest_ = frames_.back().head;
  if (!boundary.received) {
    gate_.notify(
        Damaged{plan_.mips.value_or(MipSource{}).feed, DamageCause::kMipLost, boundary.start});
  }
  if (!boundary.exact) lane_.blind_at_once(boundary.start + mode.duration().floor());
  const Slot first = lane_.has_grid() ? lane_.grid().end() : 0;
  lane_.extend(SlotSpan::closed_by_mip(mode.slot(), first, mode.packets(), boundary.start), now);
}

/// True if it finished the frame.
bool MegaFramer::drain_front() {
  const Frame& frame = frames_.front();
  const std::size_t size = frame.head.packets;
  const auto slots = lane_.decided();
  const auto marks = lane_.marks();
  const std::size_t ready = std::min(slots.size(), frame.mip ? size : size - 1);
  if (ready == size && frame.mip) {
    slots[size - 1] = *frame.mip;
    if (!frame.mip_received) marks[size - 1] = 1;
  }
  const Ticks slot = frame.mode.slot().floor();
  for (; sent_ + kGateStep <= ready; sent_ += kGateStep) {
    if (sent_ == 0) gate_.begin(frame.head, marks[0] == 0);
    filled_ = (sent_ == 0 ? 0 : filled_) + count_filled(slots.subspan(sent_, kGateStep));
    const Marks own = marks.subspan(sent_, kGateStep);
    const bool marked = count_unproven(own) > 0;
    gate_.pass(slots.subspan(sent_, kGateStep), slot * Slot{kGateStep},
               marked ? slot * count_marked(own, kUnproven) : 0s, marked);
  }
  if (sent_ < size) return false;

  gate_.end({.head = {},
             .slots = std::ssize(slots.first(size)),
             .filled = filled_,
             .unproven = count_unproven(marks.first(size))},
            slots.first(size), marks.first(size));
  lane_.release(lane_.base() + static_cast<Slot>(size));
  frames_.pop_front();
  sent_ = 0;
  return true;
}

void MegaFramer::drain_decided() {
  for (bool finished = true; finished && !frames_.empty();) finished = drain_front();
}

void MegaFramer::drain() {
  drain_decided();
  if (lane_.overrun()) lose_grid(MuteCause::kMipsLost);
}

}  // namespace sfn::engine
