#include "firmware/core/relay/t2mi_cutter.h"

#include "firmware/core/dvbt2/baseband.h"
#include "firmware/core/relay/t2_timing.h"

namespace sfn::relay {
namespace {

using dvbt2::PacketType;
using engine::RelayObstacle;
using engine::SecondsFrom;

// A T2-MI packet takes at most 46.
constexpr std::size_t kLongestT2miSegment = 64;
constexpr std::size_t kMostFrameIndices = 1024;
constexpr Ticks kSameTimestamp = 1us;
// From a frame's L1 to its emission. A modulator can hold a frame for up to a second.
constexpr Ticks kLongestLeadByClock = 950ms;
// The head-end's reference PCRs do not include the way over the satellite, and are up to 100 ms
// old.
constexpr Ticks kLongestLeadByReference = 1100ms;

bool carries_cells(PacketType type) { return type <= PacketType::kArbitraryCells; }

int blocks_in(const dvbt2::L1& l1) {
  int blocks = 0;
  for (const auto& schedule : l1.schedules)
    blocks += schedule.starts_in(l1.frame_index) ? schedule.blocks_now : 0;
  return blocks;
}

/// The packets that start in a baseband frame, and how many of them are not null packets.
std::pair<std::int64_t, std::int64_t> count_slots(const dvbt2::BasebandHeader& header,
                                                  ts::ByteView frame) {
  const auto data = frame.subspan(dvbt2::kBasebandHeaderSize);
  const std::size_t size = header.user_packet_size;
  std::int64_t filled = 0;
  // Normal mode has a CRC-8 where the sync byte was.
  for (std::size_t at = header.syncd / 8 + (header.high_efficiency ? 0 : 1);
       at + 2 <= header.data_field_size; at += size)
    filled += (ts::load16(data, at) & 0x1FFFU) != ts::index(ts::Pid::kNull) ? 1 : 0;
  return {std::max(filled, static_cast<std::int64_t>(data.size() / size)), filled};
}

}  // namespace

std::optional<std::size_t> first_t2mi_in(const ts::Packet& packet) {
  const ts::ByteView payload = packet.payload();
  if (!packet.unit_start() || payload.empty() || payload[0] + 1U >= payload.size()) return {};
  return payload[0] + 1U;
}

T2miCutter::T2miCutter(const engine::Plan& plan, Steps& steps, WholeSeconds& seconds)
    : Cutter(steps, seconds, RelayObstacle::kNoT2mi),
      epoch_(plan.epoch),
      emission_delay_(plan.relay()->emission_delay),
      has_reference_(plan.feeds.front().reference_pid != ts::Pid::kNull) {}

void T2miCutter::take(const Received& received) {
  const ts::Packet& packet = received.packet;
  if (packet.errored() || packet.scrambled()) {
    if (!packet.errored() && !passes_frames(lock_)) obstacle_ = RelayObstacle::kScrambled;
    ++lost_;
    return;
  }
  arrival_ = received.arrival;
  const auto append = [&](ts::ByteView bytes) {
    open_.bytes.insert(open_.bytes.end(), bytes.begin(), bytes.end());
  };
  const ts::ByteView payload = packet.payload();
  const auto first = first_t2mi_in(packet);
  if (first) append(payload.subspan(1, *first - 1));
  if (first || open_.packets.size() == kLongestT2miSegment) {
    close_segment();
    opened_ = first.has_value();
  }
  append(payload.subspan(first.value_or(0)));
  open_.packets.push_back(packet);
}

/// The last frame is complete if the next has started, or if it is as long as the one before.
void T2miCutter::finish() {
  const bool next_has_started =
      opened_ && !open_.bytes.empty() && carries_cells(PacketType{open_.bytes[0]});
  if (!next_has_started || !frame_.has_l1) {
    const auto before = std::ssize(steps_);
    close_segment();
    // A recording may end inside a T2-MI packet, and that is no damage.
    const auto is_event = [](const Step& step) {
      return std::holds_alternative<engine::Event>(step);
    };
    steps_.erase(std::remove_if(steps_.begin() + before, steps_.end(), is_event), steps_.end());
  }
  if (frame_.has_l1 &&
      (next_has_started || (frame_is_whole_ && frame_.t2mi_packets >= last_whole_.t2mi_packets)))
    end_frame();
}

bool T2miCutter::read_items(Segment& segment) {
  ts::ByteView rest = opened_ ? ts::ByteView{segment.bytes} : ts::ByteView{};
  bool follows_on = true;
  while (rest.size() >= dvbt2::kT2miOverhead && dvbt2::t2mi_size(rest) <= rest.size()) {
    const dvbt2::T2miPacket packet{rest.first(dvbt2::t2mi_size(rest))};
    if (!packet.sound()) break;
    if (packet.count() !=
        (std::exchange(count_, packet.count()).value_or(packet.count() - 1) + 1) % 256) {
      follows_on = frame_is_whole_ = false;
      after_gap_ = true;
    }
    segment.items.push_back({segment.bytes.size() - rest.size(), packet.bytes.size()});
    rest = rest.subspan(packet.bytes.size());
    read(packet, segment);
  }
  const bool whole =
      !segment.items.empty() && std::ranges::all_of(rest, [](auto byte) { return byte == 0xFF; });
  after_gap_ |= !whole;
  frame_is_whole_ &= whole;
  return whole && follows_on;
}

void T2miCutter::close_segment() {
  Segment segment = std::exchange(open_, {});
  const std::int64_t lost = std::exchange(lost_, 0);
  open_.packets.reserve(segment.packets.capacity());
  open_.bytes.reserve(segment.bytes.capacity());
  if (segment.packets.empty()) return;
  const bool sound = read_items(segment);
  if (lock_ == FrameLock::kSearching) return;

  const auto usual = static_cast<std::int64_t>(head_.packets);
  const std::int64_t count = std::ssize(segment.packets) + (sound ? 0 : lost);
  frame_.packets += count;
  if (usual > 0) {
    reached_ = head_.start + head_.duration.floor() * std::min(frame_.packets, usual) / usual;
    segment.duration = head_.duration.floor() * std::min(count, usual) / usual;
  }
  if (frame_.packets > most_t2mi_packets(signal_->l1))
    return break_off(engine::MuteCause::kFramesLost, RelayObstacle::kUnreadableL1);
  if (!frame_.passed) return;
  if (!sound) {
    report(engine::DamageCause::kT2miPackets);
    segment.unproven_time += segment.duration;
  }
  if (segment.unproven_time > 0s) segment.unproven = count;
  steps_.emplace_back(std::move(segment));
}

void T2miCutter::read(const dvbt2::T2miPacket& packet, Segment& segment) {
  if (std::exchange(stream_id_, packet.stream()).value_or(packet.stream()) != packet.stream())
    return break_off(engine::MuteCause::kCannotRelay, RelayObstacle::kComposite);
  if (lock_ != FrameLock::kSearching) find_boundary(packet, segment);
  ++frame_.t2mi_packets;
  if (packet.type() == PacketType::kBaseband) read_baseband(packet, segment);
  if (packet.type() == PacketType::kTimestamp)
    frame_.timestamp = dvbt2::parse_timestamp(packet.payload());
  if (packet.type() == PacketType::kL1Current) read_l1(packet, segment);
}

void T2miCutter::find_boundary(const dvbt2::T2miPacket& packet, Segment& segment) {
  const PacketType type = packet.type();
  const bool is_l1 = type == PacketType::kL1Current;
  if (!carries_cells(type) && type != PacketType::kTimestamp && !is_l1) return;
  // After a gap, only the frame_idx in a packet tells whether a frame has ended meanwhile.
  const bool names_frame =
      !packet.payload().empty() &&
      (is_l1 || (type == PacketType::kBaseband && signal_->out_of_frame.none()));
  if (!after_gap_ || !names_frame) {
    if (frame_.has_l1) begin_frame(!after_gap_);
    return;
  }
  after_gap_ = false;
  const auto names = [&](const Place& place) {
    return packet.superframe() == place.superframe && packet.payload()[0] == place.index;
  };
  if (names(place_) && !frame_.has_l1) return;
  if (!names(following())) return break_off(engine::MuteCause::kFramesLost, RelayObstacle::kNoT2mi);
  if (!frame_.has_l1) {
    lock_ = next_lock(lock_, Mark::kMissing);
    if (lock_ == FrameLock::kSearching)
      return break_off(engine::MuteCause::kFramesLost, RelayObstacle::kUnreadableL1);
    // No modulator can radiate the frame that has lost its L1.
    segment.unproven_time += head_.duration.floor();
  }
  begin_frame(false);
}

void T2miCutter::read_baseband(const dvbt2::T2miPacket& packet, Segment& segment) {
  const ts::ByteView payload = packet.payload();
  if (payload.size() < dvbt2::kBasebandPrefixSize) return;
  ++frame_.baseband_frames;
  // TS 102 773, 5.2.1, figure 4: frame_idx, plp_id.
  const std::pair named{dvbt2::PlpId{payload[1]}, int{payload[0]}};
  if (std::ranges::count(frame_.frame_indices, named) == 0 &&
      frame_.frame_indices.size() < kMostFrameIndices)
    frame_.frame_indices.push_back(named);
  const auto frame = payload.subspan(dvbt2::kBasebandPrefixSize);
  const auto header = dvbt2::parse_baseband_header(frame);
  if (!header) return;
  frame_.with_issy[payload[1]] = header->issy;
  std::tie(segment.slots, segment.filled) = count_slots(*header, frame);
}

SecondsFrom T2miCutter::seconds_from(const dvbt2::Timestamp& timestamp) const {
  if (!timestamp.relative()) return SecondsFrom::kTimestamps;
  return has_reference_ ? SecondsFrom::kReference : SecondsFrom::kClock;
}

std::optional<Instant> T2miCutter::latest_emission(const T2Signal& signal) const {
  if (!arrival_ || signal.seconds_from == SecondsFrom::kTimestamps) return {};
  if (signal.seconds_from == SecondsFrom::kClock) return *arrival_ + kLongestLeadByClock;
  // A reference that has stopped says nothing.
  if (arrival_ == arrival_at_last_l1_) return {};
  return *arrival_ + kLongestLeadByReference;
}

std::int64_t T2miCutter::emission_of(const dvbt2::Timestamp& timestamp, Instant near) const {
  const auto second =
      timestamp.relative()
          ? std::chrono::round<std::chrono::seconds>(near.time_since_epoch() - timestamp.phase())
          : seconds_since(epoch_, timestamp);
  return second / 1s * dvbt2::Mode{.bandwidth = timestamp.bandwidth}.subseconds_per_second() +
         timestamp.subseconds;
}

Mark T2miCutter::judge(const T2Signal& signal, const dvbt2::Timestamp& timestamp) const {
  const dvbt2::L1& l1 = signal.l1;
  if (lock_ == FrameLock::kSearching || l1.frame_index != place_.index ||
      l1.mode.bandwidth != signal_->l1.mode.bandwidth ||
      signal.seconds_from != signal_->seconds_from)
    return Mark::kMisfits;
  const Instant expected = instant_of(place_.emission, l1.mode);
  const Instant stated = instant_of(emission_of(timestamp, expected), l1.mode);
  if (std::chrono::abs(stated - expected) > kSameTimestamp) return Mark::kMisfits;
  const auto latest = latest_emission(signal);
  if (!latest) return Mark::kFits;
  const Ticks beyond = stated + time_before_frame(l1) - *latest;
  // By the site's clock, a frame may be late. By the feed's own reference, it cannot.
  const bool too_old = signal.seconds_from == SecondsFrom::kReference &&
                       beyond < -kSecond - WholeSeconds::kHysteresis;
  return beyond > WholeSeconds::kHysteresis || too_old ? Mark::kMisfits : Mark::kFits;
}

/// False if the frame cannot be dated.
bool T2miCutter::lock_afresh(const T2Signal& signal, const dvbt2::Timestamp& timestamp,
                             std::optional<Instant> latest, FrameLock before) {
  using engine::MuteCause;
  if (before != FrameLock::kSearching)
    break_off(MuteCause::kTimestampJump, RelayObstacle::kTimestampSteps);
  if (signal.seconds_from == SecondsFrom::kReference && !latest) {
    break_off(MuteCause::kCannotRelay, RelayObstacle::kNoReference);
    return false;
  }
  if (signal.seconds_from == SecondsFrom::kReference) seconds_.forget();
  const auto latest_start = latest ? std::optional{*latest - time_before_frame(signal.l1)} : latest;
  place_.emission = emission_of(
      timestamp, seconds_.date(timestamp.phase(), superframe_duration(signal.l1), latest_start));
  place_.index = signal.l1.frame_index;
  // The first timestamp is believed, since the next is checked before its frame can be radiated.
  // That does not hold for a stream in which the site has already found a fault.
  const bool is_first = before == FrameLock::kSearching && obstacle_ == RelayObstacle::kNoT2mi;
  lock_ = is_first ? FrameLock::kDoubted : FrameLock::kFound;
  frame_ = {};
  frame_is_whole_ = false;
  last_whole_ = {};
  head_ = {};
  return true;
}

void T2miCutter::read_l1(const dvbt2::T2miPacket& packet, Segment& segment) {
  using engine::MuteCause;
  const auto timestamp = frame_.timestamp;
  auto l1 = dvbt2::parse_l1(packet.payload());
  if (l1 && timestamp) l1->mode.bandwidth = timestamp->bandwidth;
  const auto at_end = [&] {
    // Until it is locked, the frames are not counted.
    if (lock_ == FrameLock::kSearching) frame_ = {};
    frame_.has_l1 = true;
    after_gap_ = false;
  };
  if (!l1 || !timestamp || timestamp->null() || !has_legal_length(*l1)) {
    const auto obstacle = !timestamp          ? obstacle_
                          : timestamp->null() ? RelayObstacle::kNullTimestamps
                                              : RelayObstacle::kUnreadableL1;
    lock_ = next_lock(lock_, Mark::kMissing);
    if (lock_ == FrameLock::kSearching) break_off(MuteCause::kCannotRelay, obstacle);
    segment.unproven_time += head_.duration.floor();
    return at_end();
  }

  auto signal =
      std::make_shared<T2Signal>(T2Signal{std::move(*l1),
                                          {packet.payload().begin(), packet.payload().end()},
                                          seconds_from(*timestamp),
                                          frame_.with_issy});
  for (const auto& [plp, index] : frame_.frame_indices) {
    if (index != signal->l1.frame_index) signal->out_of_frame.set(ts::number(plp));
  }
  // A frame that has lost all of a PLP does not show how that PLP is sent.
  if (signal_ && !frame_is_whole_) signal->with_issy |= signal_->with_issy;

  frame_.is_usable = frame_is_whole_ || (signal->out_of_frame.none() &&
                                         frame_.baseband_frames == blocks_in(signal->l1));
  const Mark mark = judge(*signal, *timestamp);
  const FrameLock before = lock_;
  // A stream that has been found again must show that its timestamps step between super-frames.
  if (mark != Mark::kFits || before != FrameLock::kFound || place_.index == 0)
    lock_ = next_lock(before, mark);
  const Period superframe = superframe_duration(signal->l1);
  const auto latest = latest_emission(*signal);
  arrival_at_last_l1_ = arrival_;
  if (mark == Mark::kFits) {
    place_.emission = emission_of(*timestamp, instant_of(place_.emission, signal->l1.mode));
    seconds_.remember(instant_of(place_.emission, signal->l1.mode), superframe);
    if (before == FrameLock::kLocked) obstacle_ = RelayObstacle::kNoT2mi;
  } else if (passes_frames(lock_)) {
    report(engine::DamageCause::kFrameTime);
    segment.unproven_time += head_.duration.floor();
    return at_end();
  } else if (!lock_afresh(*signal, *timestamp, latest, before)) {
    return at_end();
  }
  place_.superframe = packet.superframe();
  segment.signal = signal_ = std::move(signal);
  at_end();
}

T2miCutter::Place T2miCutter::following() const {
  const dvbt2::L1& l1 = signal_->l1;
  if (place_.index + 1 < l1.mode.frames_per_superframe)
    return {place_.emission, place_.superframe, place_.index + 1};
  return {place_.emission + l1.superframe_periods() * l1.mode.subseconds_per_period(),
          (place_.superframe + 1) % 16, 0};
}

engine::FrameHead T2miCutter::head() const {
  return t2_frame_head(signal_->l1, place_.emission, place_.index, emission_delay_,
                       last_whole_.packets);
}

void T2miCutter::end_frame() {
  // L1 may have changed with this frame, and only its own L1 has said so.
  if (std::exchange(frame_.passed, false))
    steps_.emplace_back(EndFrame{head(), frame_is_whole_, !frame_.is_usable});
}

void T2miCutter::begin_frame(bool proven) {
  end_frame();
  if (frame_is_whole_) last_whole_ = frame_;
  place_ = following();
  frame_ = {.passed = passes_frames(lock_)};
  frame_is_whole_ = proven;
  head_ = head();
  if (frame_.passed)
    steps_.emplace_back(BeginFrame{head_, proven, signal_, place_.superframe, place_.index});
}

void T2miCutter::break_off(engine::MuteCause cause, RelayObstacle obstacle) {
  if (lock_ != FrameLock::kSearching || frame_.passed) steps_.emplace_back(BreakOff{cause});
  lock_ = FrameLock::kSearching;
  obstacle_ = obstacle;
  frame_ = {};
}

}  // namespace sfn::relay
