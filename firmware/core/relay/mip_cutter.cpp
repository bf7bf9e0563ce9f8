#include "firmware/core/relay/mip_cutter.h"

namespace sfn::relay {
namespace {

using engine::DamageCause;
using engine::MuteCause;

// It divides every mega-frame.
constexpr std::size_t kMegaFrameSegment = 28;
constexpr int kLargestMegaFrame = 10'584;
constexpr Ticks kSameSts = 10us;
// The clocks of the SFN adapter and of the site may differ by this much.
constexpr Ticks kEarliestMip = 50ms;

/// The latest time that the next mega-frame can have, since a link cannot make a MIP early.
std::optional<Instant> latest_start(const dvbt::Mip& mip, const dvbt::Mode& mode,
                                    const Received& received) {
  if (!received.arrival) return {};
  return *received.arrival + mode.slot().times(mip.pointer + 1) + kEarliestMip;
}

}  // namespace

void MipCutter::take(const Received& received) {
  const ts::Packet& packet = received.packet;
  if (received.gap != Received::Gap::kNone && frame_ && !after_gap_) {
    if (frame_->passed) report(DamageCause::kBreak);
    after_gap_.emplace();
  }
  const auto mip = packet.pid() == ts::Pid::kMip ? dvbt::parse_mip(packet) : std::nullopt;
  if (mip) take_mip(*mip, received);
  if (!frame_) return;
  if (!after_gap_) return add(packet, packet.errored());
  after_gap_->push_back(packet);
  if (std::ssize(*after_gap_) > frame_->mode.packets()) break_off(MuteCause::kFramesLost);
}

void MipCutter::take_mip(const dvbt::Mip& mip, const Received& received) {
  const auto mode = dvbt::decode(mip.tps);
  const bool usable = mode && mip.pointer < kLargestMegaFrame;
  const auto announce = [&] {
    if (std::exchange(signalled_, mip.tps) != mip.tps)
      steps_.emplace_back(engine::Event{engine::ModeSignalled{mip.tps}});
  };
  if (!usable) {
    // In a running stream, it counts as missing.
    if (!frame_) announce();
    return;
  }
  if (frame_) {
    const Instant start = mip.next_start(frame_->end());
    const auto latest = latest_start(mip, frame_->mode, received);
    const bool on_grid = std::chrono::abs(start - frame_->end()) <= kSameSts &&
                         start <= latest.value_or(kNever) + WholeSeconds::kHysteresis;
    if (on_grid && !frame_->has_mip && make_room_for(mip)) {
      lock_ = next_lock(lock_, Mark::kFits);
      seconds_.remember(start, frame_->mode.duration());
      std::tie(mip_, next_start_, next_placed_) = std::tuple{mip, start, true};
      frame_->has_mip = true;
      placed_until_ = frame_->time_of(frame_->count);
      return announce();
    }
    obstacle_ = engine::RelayObstacle::kMegaFrames;
    // A MIP of this mega-frame or the one before, in a wrong place, shows that all packets are.
    const bool displaced =
        (on_grid && !frame_->has_mip) || after_gap_ ||
        std::chrono::abs(mip.next_start(frame_->start) - frame_->start) <= kSameSts;
    if (!displaced && passes_frames(next_lock(lock_, Mark::kMisfits))) {
      report(DamageCause::kFrameTime);
      // Without a MIP that fits, the end of the mega-frame will note one as missing.
      if (frame_->has_mip) note(Mark::kMisfits);
      return;
    }
    if (frame_->passed && displaced && !after_gap_)
      steps_.emplace_back(Slip{placed_until_, reached_, frame_->mode.rate()});
    break_off(displaced ? MuteCause::kFramesLost : MuteCause::kGridMoved);
  }
  announce();
  start_from(mip, *mode, received);
}

/// The mega-frames before the next two are taken to have the mode that this MIP announces.
void MipCutter::start_from(const dvbt::Mip& mip, const dvbt::Mode& mode, const Received& received) {
  lock_ = next_lock(FrameLock::kSearching, Mark::kMisfits);
  mip_ = mip;
  next_start_ = seconds_.date(std::chrono::floor<Ticks>(mip.sts), mode.duration(),
                              latest_start(mip, mode, received));
  next_placed_ = true;
  frame_ = Frame{.start = next_start_ - mode.duration().floor(),
                 .mode = mode,
                 .next_mode = mode,
                 .count = mode.packets() - 1 - mip.pointer,
                 .has_mip = true};
}

bool MipCutter::make_room_for(const dvbt::Mip& mip) {
  const auto waiting = after_gap_ ? std::ssize(*after_gap_) : 0;
  const auto missing = frame_->mode.packets() - 1 - mip.pointer - frame_->count - waiting;
  // MIPs that are the first to be heard must be right, or the stream has no real mega-frames.
  if (missing < 0 || (missing > 0 && lock_ == FrameLock::kFound)) return false;
  if (missing > 0 && !after_gap_ && frame_->passed) {
    // Nothing has shown where they were lost.
    report(DamageCause::kMegaFrameSize);
    steps_.emplace_back(Slip{placed_until_, reached_, frame_->mode.rate()});
    if (frame_->placed) open_.unproven_time += reached_ - placed_until_;
  }
  const auto held = std::exchange(after_gap_, {}).value_or(std::vector<ts::Packet>{});
  loss_reported_ |= missing > 0;
  for (auto left = missing; left > 0; --left) add(ts::lost_packet(), true);
  // There may have been a second gap among them.
  for (const ts::Packet& packet : held) add(packet, missing > 0 || packet.errored());
  return true;
}

void MipCutter::note(Mark mark) {
  const bool was_locked = passes_frames(lock_);
  lock_ = next_lock(lock_, mark);
  if (lock_ != FrameLock::kSearching) return;
  obstacle_ = was_locked ? engine::RelayObstacle::kNoMips : engine::RelayObstacle::kMegaFrames;
  break_off(MuteCause::kMipsLost);
}

void MipCutter::break_off(MuteCause cause) {
  steps_.emplace_back(BreakOff{cause});
  lock_ = FrameLock::kSearching;
  frame_.reset();
  after_gap_.reset();
  open_ = {};
}

void MipCutter::add(const ts::Packet& packet, bool lost) {
  Frame& frame = *frame_;
  const bool is_mips_place = !frame.has_mip && mip_.periodic && passes_frames(lock_) &&
                             frame.count == frame.mode.packets() - 1 - mip_.pointer;
  ++frame.count;
  if (frame.passed) {
    if (lost && !std::exchange(loss_reported_, true)) report(DamageCause::kErroredPackets);
    // A flagged packet goes on as it came, since the flag may have been set for all sites.
    const bool is_gone = packet.bytes[0] != ts::kSyncByte || packet == ts::lost_packet();
    open_.packets.push_back(is_gone && lost ? ts::null_packet() : packet);
    if (packet.errored() && is_mips_place) add_in_place_of_mip();
    open_.filled += open_.packets.back().pid() != ts::Pid::kNull ? 1 : 0;
    if (lost || !frame.placed) {
      ++open_.unproven;
      open_.unproven_time += frame.mode.slot().floor();
    }
  }
  if (frame.count % static_cast<int>(kMegaFrameSegment) != 0) return;
  reached_ = frame.time_of(frame.count);
  if (frame.passed) {
    open_.slots = std::ssize(open_.packets);
    open_.duration = frame.mode.slot().times(open_.slots);
    steps_.emplace_back(std::exchange(open_, {}));
    open_.packets.reserve(kMegaFrameSegment);
  }
  if (frame.count == frame.mode.packets()) end_frame();
}

/// The site knows that it has lost the packet here, and so that the others are in their places.
void MipCutter::add_in_place_of_mip() {
  dvbt::Mip mip = mip_;
  mip.counter = (mip.counter + 1) % 16;
  mip.sts =
      std::chrono::round<ts::Hectonanos>(floor_mod(frame_->end().time_since_epoch(), kSecond)) % 1s;
  open_.packets.back() = dvbt::encode(mip);
  mip_.counter = mip.counter;
  next_placed_ = true;
}

void MipCutter::end_frame() {
  const auto head_of = [&](const Frame& frame) {
    const Period duration = frame.mode.duration();
    return engine::FrameHead{
        .start = frame.start,
        .duration = duration,
        .packets = static_cast<std::size_t>(frame.mode.packets()),
        .emission_delay = std::chrono::floor<Ticks>(mip_.maximum_delay),
        .first_packet = engine::frame_number(frame.start, duration) * frame.mode.packets()};
  };
  const Frame ended = *frame_;
  if (ended.passed) steps_.emplace_back(EndFrame{ended.head, true, !ended.has_mip});
  if (!ended.has_mip) {
    if (ended.passed) report(DamageCause::kMipLost);
    note(Mark::kMissing);
    if (!frame_) return;
  }
  frame_ = Frame{.start = ended.has_mip ? next_start_ : ended.end(),
                 .mode = ended.next_mode,
                 .next_mode = dvbt::decode(mip_.tps).value(),
                 .passed = passes_frames(lock_),
                 .placed = std::exchange(next_placed_, false)};
  loss_reported_ = false;
  frame_->head = head_of(*frame_);
  if (frame_->passed) steps_.emplace_back(BeginFrame{frame_->head, frame_->placed});
}

}  // namespace sfn::relay
