#include "firmware/core/hls/injector.h"

#include "firmware/core/hls/cues.h"
#include "firmware/core/ts/crc.h"
#include "firmware/core/ts/pes.h"

namespace sfn::hls {
namespace {

constexpr Ticks kTableRepeat = 200ms;
// Variants share their timestamps, so a larger step than this is a new timeline.
constexpr Ticks kLargestStep = 500ms;
// A segment later than this would leave the decoder short.
constexpr Ticks kLongestLateness = 40ms;

}  // namespace

void Injector::splice(const Media& media, Ticks now) {
  if (!clock_at_zero_) {
    clock_at_zero_ = media.first_pcr + -now;
    start_ = now;
    return;
  }
  const ts::Pcr expected = media_.first_pts + media_.segment.duration;
  const Ticks step = expected - media.first_pts;
  const bool jumps = media.segment.discontinuity || std::chrono::abs(step) > kLargestStep;
  const Ticks splice = jumps ? step / 300 * 300 : Ticks{};
  start_ += (media.first_pcr + splice) - media_.first_pcr;
  shift_ += splice;
  if (!by_marks_ && now - start_ > kLongestLateness && now > free_ + kLongestLateness) {
    const Ticks stall = (now - start_) / 300 * 300;
    start_ += stall;
    shift_ += stall;
  }
  shift_ = floor_mod(shift_, ts::Pcr::kWrap);
}

void Injector::add(Media media, Ticks now) {
  splice(media, now);
  shift_cues(media, shift_);
  // Two variants may give different tables one version.
  for (const auto& [pid, sections] : media.tables) {
    auto& published = published_[pid];
    if (published.sections != sections) published = {sections, published.version + 1};
  }
  media_ = std::move(media);
  next_ = 0;
  burst_ = std::max(burst_, start_);
  queue_tables();
}

void Injector::queue_tables() {
  std::vector<ts::Packet> packets;
  for (const auto& [pid, sections] : media_.tables) {
    for (ts::Bytes section : sections) {
      // version_number (ISO/IEC 13818-1, 2.4.4.10).
      section[5] =
          static_cast<std::uint8_t>((section[5] & 0xC1U) | published_[pid].version % 32 << 1U);
      ts::seal(section);
      ts::packetize(section, pid, packets);
    }
  }
  tables_.assign(packets.begin(), packets.end());
  tables_due_ = burst_ + kTableRepeat;
}

Ticks Injector::due() const { return by_marks_ ? free_ : std::max(free_, burst_); }

ts::Packet Injector::pop(Ticks now) {
  free_ = std::max(due(), now - spacing_ * 64) + spacing_;
  ts::Packet packet{};
  if (!tables_.empty()) {
    packet = tables_.front();
    tables_.pop_front();
  } else {
    packet = media_.packets[next_++].packet;
    ts::shift_timestamps(packet, shift_);
    if (packet.pcr()) packet.set_pcr(clock_at_zero_.value() + (by_marks_ ? burst_ : now));
    if (next_ < media_.packets.size() && media_.packets[next_].has_pcr) {
      burst_ = std::max(burst_, start_ + media_.packets[next_].time);
      if (burst_ >= tables_due_) queue_tables();
    }
  }
  auto& counter = counters_[ts::index(packet.pid())];
  if (packet.has_payload()) ++counter;
  packet.set_counter(counter);
  return packet;
}

}  // namespace sfn::hls
