#include "tools/board/model.h"

#include <xxhash.h>

#include <utility>

namespace sfn::board {
namespace {

// Five times the longest frame.
constexpr std::size_t kLongestModelFrame = 60'000;
constexpr std::size_t kMostBufferedFrames = 2048;

}  // namespace

std::string_view to_string(Result result) {
  constexpr std::array kNames{"radiated", "muted", "underflow", "overflow", "broken"};
  return kNames.at(static_cast<std::size_t>(result));
}

void Model::take(const ts::Batch& batch, Utc now) {
  advance(now);
  if (batch.lost > 0 || batch.broken) {
    // A T2 frame that has had its L1 is whole, whatever is lost after it.
    if (t2_duration_) close(*std::exchange(t2_duration_, {}));
    lose_lock(Result::kUnderflow);
    demuxes_.clear();
  }
  for (const auto& packet : batch.packets) {
    if (packet.pid() == ts::Pid::kMip && dvbt::parse_mip(packet)) t2mi_pid_.reset();
    if (mip_ || (packet.pid() == ts::Pid::kMip && !t2mi_pid_)) {
      take_dvbt(packet, now);
    } else {
      take_t2mi(packet, now);
    }
  }
}

void Model::date(Ticks phase, Utc now) {
  if (!open_) return;
  const Ticks ahead = floor_mod(phase + time_offset_ - now.time_since_epoch(), kSecond);
  Utc time = now + ahead;
  if (expected_) time = *expected_ + floor_mod(time - *expected_ + 500ms, kSecond) - 500ms;
  open_->emission.time = time;
  open_->dated = true;
}

void Model::judge(Utc needed, Utc now) {
  if (!open_) return;
  Emission& emission = open_->emission;
  emission.margin = std::min(emission.margin, needed - now);
  if (needed < now) {
    lose_lock(Result::kUnderflow);
  } else if (needed - now > settings_.buffer || buffered_.size() == kMostBufferedFrames) {
    lose_lock(Result::kOverflow);
  }
}

std::optional<Model::Open> Model::split_off_next_frame() {
  if (!open_ || !open_->next_frame_from) return {};
  auto& packets = open_->emission.packets;
  const auto from = packets.begin() + std::exchange(open_->next_frame_from, {}).value();
  Open next{.emission = {.time = {}, .margin = 1h, .packets = {from, packets.end()}}};
  packets.erase(from, packets.end());
  return next;
}

void Model::close(Ticks duration) {
  if (!open_) return;
  Emission& emission = open_->emission;
  auto next = split_off_next_frame();
  emission.fingerprint =
      XXH3_64bits(emission.packets.data(), emission.packets.size() * ts::kPacketSize);
  emission.duration = duration;
  expected_ = emission.time + duration;
  buffered_.push_back(std::move(emission));
  open_ = std::move(next);
}

void Model::lose_lock(Result result) {
  const auto time = open_ && open_->dated ? open_->emission.time : expected_;
  if (time) {
    // A stream that ends between frames, on a muted board, has simply been switched off.
    const bool begun = open_ && !open_->emission.packets.empty();
    if (begun || !muted_)
      buffered_.push_back(
          {*time, muted_ ? Result::kMuted : result, begun ? open_->emission.margin : 0s});
  }
  open_.reset();
  expected_.reset();
  mip_.reset();
  earlier_tps_.reset();
  until_frame_.reset();
  t2_duration_.reset();
  // After a pause, the same superframe_idx and frame_idx name another frame.
  if (result != Result::kBroken) blocks_.clear();
}

void Model::advance(Utc now) {
  if (open_ && t2_duration_ && now >= open_->emission.time) close(*std::exchange(t2_duration_, {}));
  if (open_ && open_->mode) {
    const Utc needed =
        open_->emission.time + open_->mode->slot().times(std::ssize(open_->emission.packets));
    if (needed < now) judge(needed, now);
  } else if (expected_ && !t2_duration_ && *expected_ < now) {
    lose_lock(Result::kUnderflow);
    // The first packet after the pause is no repeat, whatever its continuity counter says.
    demuxes_.clear();
  }
  for (; !buffered_.empty() && buffered_.front().time <= now; buffered_.pop_front()) {
    Emission& emission = buffered_.front();
    if (muted_ && emission.result == Result::kRadiated) emission.result = Result::kMuted;
    report_(emission);
  }
}

void Model::take_addressing(ts::ByteView loop) {
  for (const auto& tx : ts::parse_addressing(loop).value_or(std::vector<ts::Transmitter>{})) {
    if (settings_.transmitter && (tx.id == 0 || tx.id == settings_.transmitter) && tx.time_offset) {
      time_offset_ = std::chrono::floor<Ticks>(*tx.time_offset);
    }
  }
}

void Model::take_dvbt(const ts::Packet& packet, Utc now) {
  if (until_frame_ == 0 && mip_) {
    until_frame_.reset();
    const auto mode = dvbt::decode(earlier_tps_.value_or(mip_->tps));
    open_ = {.emission = {.time = {}, .margin = 1h}, .mode = mode};
    date(std::chrono::floor<Ticks>(mip_->sts + mip_->maximum_delay), now);
    if (!mode) lose_lock(Result::kBroken);
  }
  if (until_frame_) --*until_frame_;
  if (open_ && open_->mode) {
    const Period slot = open_->mode->slot();
    open_->emission.packets.push_back(packet);
    judge(open_->emission.time + slot.times(std::ssize(open_->emission.packets) - 1), now);
  }
  const auto mip = packet.pid() == ts::Pid::kMip ? dvbt::parse_mip(packet) : std::nullopt;
  if (open_ && open_->mode) {
    const auto left = open_->mode->packets() - std::ssize(open_->emission.packets);
    const Ticks duration = open_->mode->duration().floor();
    const bool dates_next =
        mip && mip_ &&
        std::chrono::abs(
            floor_mod(std::chrono::floor<Ticks>(mip->sts - mip_->sts) - duration + 500ms, kSecond) -
            500ms) < 10us;
    if (mip ? mip->pointer != left || !dates_next : left == 0 && !until_frame_) {
      lose_lock(Result::kBroken);
    } else if (left == 0) {
      close(duration);
    }
  }
  if (!mip) return;
  earlier_tps_ = mip_ ? std::optional{mip_->tps} : std::nullopt;
  mip_ = mip;
  until_frame_ = mip->pointer;
  take_addressing(mip->addressing);
}

void Model::take_t2mi(const ts::Packet& packet, Utc now) {
  const auto payload = packet.payload();
  const bool starts_baseband = packet.pid() == t2mi_pid_ && packet.unit_start() &&
                               payload.size() > 1 && payload[0] == 0 && payload[1] == 0;
  if (packet.pid() == ts::Pid::kPat || starts_baseband) {
    if (t2_duration_) close(*std::exchange(t2_duration_, {}));
    if (std::exchange(in_broken_frame_, false)) open_.reset();
  }
  if (!open_) open_ = {.emission = {.time = {}, .margin = 1h}};
  if (open_->emission.packets.size() == kLongestModelFrame) {
    open_->emission.packets.clear();
    open_->next_frame_from.reset();
  }
  if (packet.pid() == ts::Pid::kNull) return;
  open_->emission.packets.push_back(packet);
  if (packet.pid() < ts::Pid::kFirstFree || t2mi_pid_.value_or(packet.pid()) != packet.pid())
    return;
  demuxes_[packet.pid()].read(packet, [&](const dvbt2::T2miItem& item) {
    if (item.sound && item.header) t2mi_pid_ = packet.pid();
    if (t2mi_pid_) take_item(item, now);
  });
}

/// Call it when the open frame has had its L1.
void Model::find_own_packets(bool follows_gap) {
  auto& packets = open_.value().emission.packets;
  // L1 may end in the packet that starts the next frame, after that frame's PAT and PMT.
  const std::ptrdiff_t of_next =
      packets.size() > 3 && packets[packets.size() - 3].pid() == ts::Pid::kPat ? 3 : 0;
  // A stream may begin with the last packets of a frame, and a frame may have lost its L1.
  const auto pat = std::ranges::find(packets.rbegin() + of_next, packets.rend(), ts::Pid::kPat,
                                     &ts::Packet::pid);
  if (follows_gap && pat != packets.rend()) packets.erase(packets.begin(), pat.base() - 1);
  if (of_next > 0) open_->next_frame_from = std::ssize(packets) - of_next;
}

void Model::take_item(const dvbt2::T2miItem& item, Utc now) {
  if (!t2mi_pid_) return;
  if (item.plp) {
    // Another gateway may start a frame in the middle of a transport packet.
    if (t2_duration_) close(*std::exchange(t2_duration_, {}));
    in_broken_frame_ = false;
    ++blocks_[{item.packet.superframe(), item.frame_index}];
  }
  if (!open_) open_ = {.emission = {.time = {}, .margin = 1h}};
  if (item.addressing) take_addressing(*item.addressing);
  const auto timestamp = demuxes_[*t2mi_pid_].timestamp();
  if (!item.l1) return;
  const dvbt2::L1& l1 = *item.l1;
  const std::pair frame{item.packet.superframe(), l1.frame_index};
  const int blocks = blocks_[frame];
  // Baseband frames may come before the L1 of the frame before theirs.
  const auto frames_begun = std::erase_if(blocks_, [&](const auto& kept) {
    return kept.first.first != (frame.first + 1) % 16 &&
           (kept.first.first != frame.first || kept.first <= frame);
  });
  if (!timestamp || timestamp->null()) return;
  find_own_packets(!expected_ || frames_begun > 1);
  int signalled = 0;
  for (const auto& schedule : l1.schedules)
    signalled += schedule.starts_in(l1.frame_index) ? schedule.blocks_now : 0;
  const Period period = l1.mode.elementary_period();
  const Ticks offset = period.times(l1.periods_before(l1.frame_index));
  t2_duration_ =
      period.times(l1.periods_before(l1.frame_index + 1) - l1.periods_before(l1.frame_index));
  date(timestamp->phase() + offset, now);
  if (!timestamp->relative()) open_->emission.time = timestamp->utc() + offset + time_offset_;
  if (blocks != signalled) {
    // The frame that the stream starts in is no fault.
    open_->dated = expected_.has_value();
    auto next = split_off_next_frame();
    lose_lock(Result::kBroken);
    in_broken_frame_ = !next;
    open_ = std::move(next);
  } else {
    judge(open_->emission.time, now);
  }
}

}  // namespace sfn::board
