#include "firmware/checks/t2mi_checks.h"

#include <fmt/core.h>

#include <utility>

#include "firmware/core/dvbt2/capacity.h"
#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/crc.h"

namespace sfn::analysis {
namespace {

using dvbt2::PacketType;

constexpr std::size_t kMostRemembered = 256;

/// The leap seconds from 2000 to `time`, as the IERS has announced them.
int leap_seconds_at(Utc time) {
  using std::chrono::sys_days;
  using std::chrono::year;
  constexpr std::array kLeaps{sys_days{year{2006} / 1 / 1}, sys_days{year{2009} / 1 / 1},
                              sys_days{year{2012} / 7 / 1}, sys_days{year{2015} / 7 / 1},
                              sys_days{year{2017} / 1 / 1}};
  return static_cast<int>(
      std::ranges::count_if(kLeaps, [&](sys_days leap) { return leap <= time; }));
}

/// From `earlier` to `later` in subseconds, modulo a second if either is relative.
std::int64_t distance(const dvbt2::Timestamp& earlier, const dvbt2::Timestamp& later) {
  const auto second = dvbt2::Mode{.bandwidth = later.bandwidth}.subseconds_per_second();
  const auto within = later.subseconds - earlier.subseconds;
  if (earlier.relative() || later.relative()) return floor_mod(within, second);
  return std::clamp<std::int64_t>(later.seconds_since_2000 - earlier.seconds_since_2000, -4096,
                                  4096) *
             second +
         within;
}

}  // namespace

T2miChecks::T2miChecks(Findings& findings, bool with_plps) : findings_(findings) {
  if (with_plps) plps_.emplace(findings);
  findings.offer(Check::kT2miMandatory, Check::kReceiverBuffer);
}

std::int64_t T2miChecks::superframe_length() const {
  if (!l1_) return 0;
  return l1_->superframe_periods() * l1_->mode.subseconds_per_period();
}

void T2miChecks::take(const dvbt2::T2miItem& item, Position at) {
  const auto type = item.packet.type();
  findings_.expect(Check::kT2miCrc, item.sound, at,
                   [&] { return fmt::format("a packet of type {:#04x}", ts::number(type)); });
  if (plps_) plps_->take(item, at);
  if (!item.sound) return;
  findings_.expect(Check::kT2miCount, item.follows, at,
                   [&] { return fmt::format("packet_count jumps to {}", item.packet.count()); });
  check_order(type, at);
  future_in_frame_ |= type == PacketType::kL1Future;
  if (item.plp) take_baseband(item, *item.plp, at);
  if (item.timestamp) take_timestamp(*item.timestamp, item.packet.superframe(), at);
  if (item.l1) take_l1(*item.l1, item.packet.superframe(), at);
  if ((type == PacketType::kTimestamp && !item.timestamp) ||
      (type == PacketType::kL1Current && !item.l1)) {
    findings_.fail(Check::kT2miMandatory, at,
                   fmt::format("an unreadable packet of type {:#04x}", ts::number(type)));
  }
  if (item.addressing) {
    ts::Bytes loop{item.addressing->begin(), item.addressing->end()};
    if (addressing_.size() == kMostRemembered) addressing_.erase(addressing_.begin());
    if (std::ranges::count(addressing_, loop) == 0) addressing_.push_back(std::move(loop));
  }
}

void T2miChecks::check_order(PacketType type, Position at) {
  if (type >= PacketType::kAddressing) return;
  const auto before = std::exchange(last_type_, type);
  if (!before) return;
  const bool closing = before == PacketType::kTimestamp || before == PacketType::kBiasBalancing;
  const bool closes = type == PacketType::kL1Current ||
                      (type == PacketType::kBiasBalancing && before == PacketType::kTimestamp);
  findings_.expect(Check::kT2miOrder,
                   closing == closes && (closes || type != PacketType::kBiasBalancing), at, [&] {
                     return fmt::format("type {:#04x} follows type {:#04x}", ts::number(type),
                                        ts::number(*before));
                   });
}

void T2miChecks::take_baseband(const dvbt2::T2miItem& item, dvbt2::PlpId plp, Position at) {
  // Generic streams are legal, but only transport streams can be followed here.
  const auto frame = item.packet.payload().subspan(dvbt2::kBasebandPrefixSize);
  if (frame.empty() || frame[0] >> 6U == 0b11) {
    findings_.expect(Check::kBaseband, item.baseband_follows, at, [&] {
      return fmt::format("PLP {}: {}", ts::number(plp),
                         item.header ? "a SYNCD or CRC-8 does not follow from the frame before"
                                     : "a header with a wrong CRC or length");
    });
  }
  baseband_sizes_[plp] = frame.size();
  const FrameId id{item.packet.superframe(), item.frame_index};
  if (whole_frame_ && id == last_frame_) {
    findings_.fail(Check::kT2miOrder, at, "a baseband frame comes after its frame's L1");
  }
  // Baseband frames may run one frame ahead of L1, but not on and on.
  if (blocks_.size() > 3 * baseband_sizes_.size()) {
    findings_.fail(Check::kT2miMandatory, at, "T2 frames go by without an L1-current packet");
    blocks_.clear();
  }
  ++blocks_[{id, plp}];
  for (const auto& packet : item.packets) {
    if (packet.pid() == ts::Pid::kMip && packet.bytes[4] == 0x02) take_t2mip(packet, at);
  }
}

/// TS 102 773, annex B.
void T2miChecks::take_t2mip(const ts::Packet& packet, Position at) {
  const std::size_t size = std::min(std::size_t{6} + packet.bytes[5], ts::kPacketSize);
  const bool sound = ts::crc32(ts::ByteView{packet.bytes}.first(size)) == 0;
  findings_.expect(Check::kT2MipCrc, sound, at, [] { return "a T2-MIP is corrupt"; });
  if (!sound) return;
  uses_t2mips_ = true;
  ts::BitReader in{ts::ByteView{packet.bytes}.subspan(6)};
  const auto timestamp = dvbt2::parse_timestamp(in.counted(8));
  in.counted(8);
  const auto loop = in.counted(8);
  if (t2mips_.size() < kMostRemembered)
    t2mips_.push_back({timestamp, {loop.begin(), loop.end()}, at});
}

void T2miChecks::check_t2mips(const dvbt2::Timestamp& timestamp) {
  const auto second = dvbt2::Mode{.bandwidth = timestamp.bandwidth}.subseconds_per_second();
  for (const auto& mip : std::exchange(t2mips_, {})) {
    t2mip_in_superframe_ = true;
    const std::int64_t ahead = mip.timestamp ? distance(timestamp, *mip.timestamp) : -1;
    const bool relative = timestamp.relative() || (mip.timestamp && mip.timestamp->relative());
    findings_.expect(Check::kT2MipTimestamp, ahead >= 0 && (!relative || ahead <= second / 2),
                     mip.at,
                     [] { return "a T2-MIP's timestamp is earlier than its super-frame's"; });
    if (mip.addressing.empty() || addressing_.empty()) continue;
    findings_.expect(Check::kT2MipAddressing, std::ranges::count(addressing_, mip.addressing) > 0,
                     mip.at, [] { return "a T2-MIP's addressing is in no packet of type 0x21"; });
  }
}

void T2miChecks::take_timestamp(const dvbt2::Timestamp& timestamp, unsigned superframe,
                                Position at) {
  if (timestamp_in_frame_)
    findings_.fail(Check::kT2miMandatory, at, "a T2 frame has no L1-current packet");
  timestamp_in_frame_ = true;
  const auto before = std::exchange(timestamp_, timestamp);
  const auto steps = (superframe + 16 - std::exchange(timestamp_superframe_, superframe)) % 16;
  if (before && steps > 0) {
    if (uses_t2mips_ && t2mip_in_superframe_) {
      findings_.expect(Check::kT2MipContinuity, *t2mip_in_superframe_, at,
                       [] { return "a super-frame has no T2-MIP"; });
    }
    t2mip_in_superframe_ = false;
  }
  if (timestamp.null()) return;
  check_t2mips(timestamp);
  if (!timestamp.relative()) {
    const int known = leap_seconds_at(timestamp.utc());
    findings_.expect(Check::kT2miLeapSecond, timestamp.utco == known, at,
                     [&] { return fmt::format("utco is {}, not {}", timestamp.utco, known); });
  }
  if (!before || before->null()) return;
  if (steps == 0) {
    findings_.expect(Check::kT2miTimestamp, timestamp == *before, at,
                     [] { return "the timestamp changes within a super-frame"; });
  } else if (l1_) {
    const auto second = l1_->mode.subseconds_per_second();
    const auto expected =
        timestamp.relative() ? superframe_length() * steps % second : superframe_length() * steps;
    findings_.expect(Check::kT2miTimestampStep, distance(*before, timestamp) == expected, at, [&] {
      return fmt::format("the timestamp steps by {} subseconds, not {}",
                         distance(*before, timestamp), expected);
    });
  }
}

void T2miChecks::take_l1(const dvbt2::L1& l1, unsigned superframe, Position at) {
  const FrameId frame{superframe, l1.frame_index};
  if (whole_frame_) {
    findings_.expect(Check::kT2miMandatory, timestamp_in_frame_, at,
                     [] { return "a T2 frame has no timestamp"; });
    findings_.expect(Check::kT2miMandatory, future_in_frame_ || !l1.needs_future, at,
                     [] { return "a T2 frame has no L1-future packet"; });
  }
  if (last_frame_ && l1_) {
    const bool wraps = last_frame_->index + 1 >= l1_->mode.frames_per_superframe;
    const FrameId next{(last_frame_->superframe + (wraps ? 1 : 0)) % 16,
                       wraps ? 0 : last_frame_->index + 1};
    findings_.expect(Check::kT2miSchedule, frame == next, at, [&] {
      return fmt::format("frame {} of super-frame {} comes where frame {} of {} is due",
                         frame.index, frame.superframe, next.index, next.superframe);
    });
  }
  check_blocks(l1, frame, at);
  if (timestamp_) check_capacity(l1, at);
  l1_ = l1;
  last_frame_ = frame;
  whole_frame_ = true;
  timestamp_in_frame_ = future_in_frame_ = false;
}

void T2miChecks::check_blocks(const dvbt2::L1& l1, FrameId frame, Position at) {
  for (std::size_t i = 0; i < l1.mode.plps.size(); ++i) {
    const auto id = l1.mode.plps[i].id;
    const auto& schedule = l1.schedules[i];
    const auto entry = blocks_.extract({frame, id});
    const int count = entry ? entry.mapped() : 0;
    const bool starts = schedule.starts_in(frame.index);
    if (!whole_frame_) continue;
    const auto detail = [&] {
      return fmt::format("PLP {} has {} baseband frames where L1 signals {}", ts::number(id), count,
                         starts ? schedule.blocks_now : 0);
    };
    findings_.expect(Check::kT2miSchedule, count == (starts ? schedule.blocks_now : 0), at, detail);
    if (starts) findings_.expect(Check::kT2miBlocks, count == schedule.blocks_now, at, detail);
  }
  findings_.test(Check::kT2miPayload);
  std::erase_if(blocks_, [&](const auto& entry) {
    const auto [own_frame, id] = entry.first;
    if (own_frame.index >= l1.mode.frames_per_superframe) {
      findings_.fail(Check::kT2miSchedule, at,
                     fmt::format("a baseband frame has frame_idx {}", own_frame.index));
    } else if (own_frame == frame) {
      findings_.fail(Check::kT2miPayload, at, fmt::format("PLP {} is not in L1", ts::number(id)));
    } else {
      return own_frame == last_frame_;
    }
    return true;
  });
}

void T2miChecks::check_capacity(const dvbt2::L1& l1, Position at) {
  const Ticks length = l1.mode.frame_duration().floor();
  findings_.expect(Check::kT2miFrameLength, length <= dvbt2::kLongestFrame, at,
                   [&] { return "a T2 frame lasts " + sfn::to_string(length); });
  std::int64_t cells = 0;
  for (std::size_t i = 0; i < l1.mode.plps.size(); ++i) {
    const auto& plp = l1.mode.plps[i];
    cells += std::int64_t{l1.schedules[i].blocks_now} * plp.cells_per_block() /
             l1.schedules[i].frames_interleaved;
    const auto size = baseband_sizes_.find(plp.id);
    if (size != baseband_sizes_.end() &&
        size->second != static_cast<std::size_t>(plp.baseband_size())) {
      findings_.fail(Check::kT2miBandwidth, at,
                     fmt::format("PLP {} has baseband frames of {} bytes; its code rate takes {}",
                                 ts::number(plp.id), size->second, plp.baseband_size()));
    }
  }
  const auto room = dvbt2::spare_cells(l1.mode) + dvbt2::first_cell(l1.mode, l1.mode.plps.size());
  findings_.expect(Check::kT2miBandwidth, cells <= room, at, [&] {
    return fmt::format("the PLPs need {} cells; the frame has {}", cells, room);
  });
}

}  // namespace sfn::analysis
