#include "firmware/core/dvbt/mip.h"

#include <algorithm>

#include "firmware/core/ts/crc.h"

namespace sfn::dvbt {
namespace {

constexpr std::size_t kBeforeSection = 6;     // Header, synchronization_id and section_length.
constexpr std::size_t kShortestSection = 19;  // From pointer to crc_32, with no addressing.

}  // namespace

// TS 101 191, clause 6, table 1.
std::optional<Mip> parse_mip(const ts::Packet& packet) {
  ts::BitReader in{ts::ByteView{packet.bytes}.subspan(4)};
  const int synchronization_id = in.get(8);
  const auto length = in.get<std::size_t>(8);
  if (packet.errored() || packet.payload().size() != ts::kPayloadSize || synchronization_id != 0 ||
      length < kShortestSection || length > kShortestSection + kLongestMipAddressing) {
    return {};
  }
  const auto sound = [&](const ts::Packet& copy) {
    return ts::crc32(ts::ByteView{copy.bytes}.first(kBeforeSection + length)) == 0;
  };
  ts::Packet unmoved = packet;
  unmoved.set_pid(ts::Pid::kMip);
  if (!sound(packet) && !sound(unmoved)) return {};

  Mip mip{.counter = packet.counter(),
          .pointer = in.get(16),
          .periodic = in.get<bool>(1),
          .future_use = in.get<unsigned>(15),
          .sts = ts::Hectonanos{in.get(24)},
          .maximum_delay = ts::Hectonanos{in.get(24)},
          .tps = in.get<Tps>(32)};
  const auto loop = in.counted(8);
  if (loop.size() != length - kShortestSection || mip.sts >= 1s || mip.maximum_delay >= 1s) {
    return {};
  }
  mip.addressing.assign(loop.begin(), loop.end());
  return mip;
}

// TS 101 191, clause 6, table 1, in the header of ISO/IEC 13818-1, 2.4.3.2.
ts::Packet encode(const Mip& mip, ts::Pid pid) {
  ts::BitWriter out;
  // No error; unit start; transport priority. Then: not scrambled; payload only.
  out.put(8, ts::kSyncByte).put(3, 0b011).put(13, pid).put(4, 0b0001).put(4, mip.counter);
  // synchronization_id 0 is SFN synchronization; then section_length.
  out.put(8, 0).put(8, kShortestSection + mip.addressing.size()).put(16, mip.pointer);
  out.put(1, mip.periodic).put(15, mip.future_use).put(24, mip.sts.count());
  out.put(24, mip.maximum_delay.count()).put(32, mip.tps).counted(8, mip.addressing);
  ts::Packet packet = ts::Packet::stuffing(pid);
  std::ranges::copy(ts::with_crc(out.bytes()), packet.bytes.begin());
  return packet;
}

Mip mip_from_epoch(const Mode& mode, std::int64_t frame, ts::Hectonanos maximum_delay) {
  const Period in_hectonanos = mode.duration() * 10 / 27;
  const auto next_start = in_hectonanos.times(frame + 1).count();
  return {.counter = static_cast<unsigned>(floor_mod(frame, 16)),
          .sts = ts::Hectonanos{floor_mod(next_start, ts::Hectonanos{1s}.count())},
          .maximum_delay = maximum_delay,
          .tps = encode(mode),
          .addressing = mode_addressing(mode)};
}

// tps_mip leaves 5 MHz to the bandwidth function (TS 101 191, 6.1.7).
ts::Bytes mode_addressing(const Mode& mode) {
  if (mode.bandwidth != Bandwidth::k5MHz) return {};
  const std::array all{ts::Transmitter{.five_megahertz = true}};
  return ts::encode_addressing(all, kLongestMipAddressing).front();
}

}  // namespace sfn::dvbt
