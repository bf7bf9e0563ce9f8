#include "firmware/core/engine/eit_sender.h"

namespace sfn::engine {
namespace {

// 2.1 Mbit/s. EIT waits as long as any table, so it must not be able to crowd out the services.
constexpr std::size_t kMostEitPacketsPerBeat = 256;

}  // namespace

EitSender::EitSender() { queue_.reserve(kMostEitPacketsPerBeat + 16); }

bool EitSender::admits(std::size_t size, Instant due) {
  // The pointer_field takes a byte.
  const std::size_t packets = size / ts::kPayloadSize + 1;
  offered_ += packets;
  offered_past_end_ |= due >= beat_end_;
  return sent_ + queue_.size() + packets <= kMostEitPacketsPerBeat;
}

void EitSender::add(ts::ByteView section, Instant due) {
  scratch_.clear();
  ts::packetize(section, ts::Pid::kEit, scratch_);
  auto place = std::ranges::upper_bound(queue_, due, {}, &TimedPacket::due);
  for (const auto& packet : scratch_) place = queue_.insert(place, {due, packet}) + 1;
}

void EitSender::take_over(Instant now) {
  queue_.push_back({now, ts::stuffing_section(ts::Pid::kEit, true)});
}

bool EitSender::hands_on_history() const {
  return offered_past_end_ && offered_ > kMostEitPacketsPerBeat / 2;
}

void EitSender::start_beat(Instant now, StreamRules rules) {
  beat_end_ = beat_start(beat_at(now) + 1);
  offered_ = 0;
  offered_past_end_ = false;
  if (rules >= StreamRules::kThird) {
    // The Guide takes the PID over, and starts from 0.
    for (auto& waiting : queue_) waiting.due = now;
    queue_.insert(queue_.end(), (0 - sent_ - queue_.size()) % 16,
                  {now, padding(ts::Pid::kEit, rules)});
    return;
  }
  const std::size_t missing = (16 - sent_ % 16) % 16;
  queue_.insert(queue_.begin(), missing, {now, padding(ts::Pid::kEit, rules)});
  // The padding belongs to the beat that is over: the count reaches 0 with its last packet.
  sent_ = 0 - missing;
}

ts::Packet EitSender::pop() {
  ts::Packet packet = queue_.front().packet;
  queue_.erase(queue_.begin());
  packet.set_counter(static_cast<unsigned>(sent_++));
  return packet;
}

}  // namespace sfn::engine
