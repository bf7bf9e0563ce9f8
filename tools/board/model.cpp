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
  if (batch.lost > 0 || batch.broken) lose_lock(Result::kUnderflow);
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

void Model::close(Ticks duration) {
  if (!open_) return;
  Emission& emission = open_->emission;
  emission.fingerprint =
      XXH3_64bits(emission.packets.data(), emission.packets.size() * ts::kPacketSize);
  emission.duration = duration;
  expected_ = emission.time + duration;
  buffered_.push_back(std::move(emission));
  open_.reset();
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
}

void Model::advance(Utc now) {
  if (open_ && t2_duration_ && now >= open_->emission.time) close(*std::exchange(t2_duration_, {}));
  if (open_ && open_->mode) {
    const Utc needed =
        open_->emission.time + open_->mode->slot().times(std::ssize(open_->emission.packets));
    if (needed < now) judge(needed, now);
  } else if (expected_ && !t2_duration_ && *expected_ < now) {
    lose_lock(Result::kUnderflow);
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
    // A stream may begin with the last packets of a frame.
    const bool is_first = packet.pid() == ts::Pid::kPat && !t2_duration_ && !expected_;
    if (t2_duration_) close(*std::exchange(t2_duration_, {}));
    if (std::exchange(in_broken_frame_, false) || is_first) open_.reset();
  }
  if (!open_) {
    open_ = {.emission = {.time = {}, .margin = 1h}};
    blocks_ = 0;
  }
  if (open_->emission.packets.size() == kLongestModelFrame) open_->emission.packets.clear();
  if (packet.pid() == ts::Pid::kNull) return;
  open_->emission.packets.push_back(packet);
  if (packet.pid() < ts::Pid::kFirstFree || t2mi_pid_.value_or(packet.pid()) != packet.pid())
    return;
  demuxes_[packet.pid()].read(packet, [&](const dvbt2::T2miItem& item) {
    if (item.sound && item.header) t2mi_pid_ = packet.pid();
    if (t2mi_pid_) take_item(item, now);
  });
}

void Model::take_item(const dvbt2::T2miItem& item, Utc now) {
  if (!open_ || !t2mi_pid_) return;
  blocks_ += item.plp ? 1 : 0;
  if (item.addressing) take_addressing(*item.addressing);
  const auto timestamp = demuxes_[*t2mi_pid_].timestamp();
  if (!item.l1 || !timestamp || timestamp->null()) return;

  int signalled = 0;
  for (const auto& schedule : item.l1->schedules) signalled += schedule.blocks_now;
  const Period length = item.l1->mode.frame_duration();
  t2_duration_ = length.floor();
  date(timestamp->phase() + length.times(item.l1->frame_index), now);
  if (!timestamp->relative())
    open_->emission.time = timestamp->utc() + length.times(item.l1->frame_index) + time_offset_;
  if (blocks_ != signalled) {
    // The frame that the stream starts in is no fault.
    open_->dated = expected_.has_value();
    lose_lock(Result::kBroken);
    in_broken_frame_ = true;
  } else {
    judge(open_->emission.time, now);
  }
}

}  // namespace sfn::board
