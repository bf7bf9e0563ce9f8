#include "tools/headend/sliced_flow.h"

#include "drivers/net/headers.h"
#include "firmware/core/ts/crc.h"
#include "firmware/core/ts/mpe.h"

namespace sfn::headend {
namespace {

constexpr std::int64_t kPacketsPerDatagram = 6;
constexpr std::size_t kDatagramSize = 1080;

ts::Bytes numbered_datagram(std::uint32_t serial) {
  constexpr std::uint32_t kFrom = 0xC0000201;   // 192.0.2.1
  constexpr std::uint32_t kGroup = 0xEF000001;  // 239.0.0.1
  ts::BitWriter out;
  out.put(16, 0x4500).put(16, kDatagramSize).put(16, serial).put(16, 0);
  out.put(8, 1).put(8, net::Protocol::kUdp).put(16, 0).put(32, kFrom).put(32, kGroup);
  out.put(16, 4000).put(16, 4000).put(16, kDatagramSize - net::kIpv4HeaderSize).put(16, 0);
  ts::Bytes bytes = out.put(32, serial).bytes();
  ts::store16(bytes, 10, net::checksum(ts::ByteView{bytes}.first(net::kIpv4HeaderSize)));
  bytes.resize(kDatagramSize);
  return bytes;
}

}  // namespace

SlicedFlow::SlicedFlow(ts::Pid pid, Settings settings, Instant start, Ticks jitter)
    : pid_(pid),
      interval_(settings.interval),
      guard_(jitter + 5ms),
      packets_per_burst_(
          kPacketsPerDatagram *
          std::max<std::int64_t>(
              1,
              settings.rate.time_for(kPacketsPerDatagram * ts::kPacketBits).count_in(interval_))),
      // A site takes a pause of 150 ms for the end of a burst.
      spacing_(std::min<Ticks>(interval_ / 8 / packets_per_burst_, 20ms)),
      burst_(start) {}

ts::Bytes SlicedFlow::next_section() {
  const auto delta_t = std::chrono::floor<ts::Centiseconds>(burst_ + interval_ - due() - guard_);
  const bool last = sent_ + kPacketsPerDatagram == packets_per_burst_;
  ts::BitWriter out;
  out.put(8, ts::kMpeTable).put(4, 0xB).put(12, 9 + kDatagramSize + ts::kCrcSize);
  // The end of the group's MAC address; not scrambled, no LLC, current; section 0 of 0.
  out.put(16, 0x0100).put(8, 0xC1).put(16, 0);
  out.put(12, delta_t.count()).put(1, 1).put(1, last).ones(18);
  return ts::with_crc(out.append(numbered_datagram(serial_++)).bytes());
}

ts::Packet SlicedFlow::pop() {
  if (sent_ % kPacketsPerDatagram == 0) {
    section_.clear();
    ts::packetize(next_section(), pid_, section_);
  }
  ts::Packet packet = section_.at(static_cast<std::size_t>(sent_ % kPacketsPerDatagram));
  packet.set_counter(counter_++);
  if (++sent_ == packets_per_burst_) {
    sent_ = 0;
    burst_ += interval_;
  }
  return packet;
}

}  // namespace sfn::headend
