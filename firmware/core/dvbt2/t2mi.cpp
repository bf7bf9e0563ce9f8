#include "firmware/core/dvbt2/t2mi.h"

#include <fmt/core.h>

#include <algorithm>

#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/crc.h"

namespace sfn::dvbt2 {
namespace {

constexpr std::uint8_t kT2miDescriptor = 0x11;  // descriptor_tag_extension (EN 300 468, table 109).
constexpr std::uint8_t kPrivateData = 0x06;     // stream_type (TS 102 773, 6.1.1).
constexpr std::uint16_t kSisMetadata = 0x000E;  // data_broadcast_id, registered in TS 101 162.

}  // namespace

bool T2miPacket::sound() const { return ts::crc32(bytes) == 0; }

// TS 102 773, 5.1, figure 3.
void close_packet(std::span<std::uint8_t> packet, PacketType type, std::int64_t count,
                  std::int64_t superframe) {
  packet[0] = static_cast<std::uint8_t>(type);
  packet[1] = static_cast<std::uint8_t>(count);
  packet[2] = static_cast<std::uint8_t>(floor_mod(superframe, 16) << 4);
  packet[3] = 0;  // The rest of rfu, and t2mi_stream_id.
  ts::store16(packet, 4, (packet.size() - kT2miOverhead) * 8);
  ts::seal(packet);
}

// TS 102 773, 5.2.7.1.
bool Timestamp::null() const {
  return seconds_since_2000 == (std::int64_t{1} << 40) - 1 && subseconds == (1 << 27) - 1;
}

Ticks Timestamp::phase() const {
  return Period{kSecond.count(), Mode{.bandwidth = bandwidth}.subseconds_per_second()}.times(
      subseconds);
}

Utc Timestamp::utc() const {
  // A garbled 40-bit count of seconds would overflow a count of ticks.
  constexpr std::int64_t kFarOff = std::int64_t{1} << 34;
  return kTimestampEpoch + (std::min(seconds_since_2000, kFarOff) - utco) * 1s + phase();
}

// TS 102 773, 5.2.7.0, figure 10.
ts::Bytes encode(const Timestamp& timestamp) {
  ts::BitWriter out;
  out.put(4, 0).put(4, timestamp.bandwidth).put(40, timestamp.seconds_since_2000);
  return out.put(27, timestamp.subseconds).put(13, timestamp.utco).bytes();
}

// TS 102 773, 5.2.7.0, figure 10.
std::optional<Timestamp> parse_timestamp(ts::ByteView payload) {
  ts::BitReader in{payload};
  in.skip(4);
  const Timestamp timestamp{.bandwidth = in.get<Bandwidth>(4),
                            .seconds_since_2000 = in.get<std::int64_t>(40),
                            .subseconds = in.get<std::int64_t>(27),
                            .utco = in.get(13)};
  if (!in.ok() || timestamp.bandwidth > Bandwidth::k10MHz) return {};
  return timestamp;
}

std::string to_string(const Timestamp& timestamp) {
  if (timestamp.null()) return "null";
  if (!timestamp.relative()) {
    return fmt::format("{} (absolute, utco {})", sfn::to_string(timestamp.utc()), timestamp.utco);
  }
  return fmt::format("{} after the second (relative, {} subseconds)",
                     sfn::to_string(timestamp.phase()), timestamp.subseconds);
}

// EN 300 468, 6.4.14, table 158. The zeros: stream 0, no other stream, no common PCR/ISCR clock.
ts::Component t2mi_component(ts::Pid pid) {
  return {.stream_type = kPrivateData,
          .pid = pid,
          .descriptors = {{ts::Tag::kExtension, {kT2miDescriptor, 0, 0, 0}}}};
}

bool is_t2mi(const ts::Component& component) {
  const auto* extension = ts::find(component.descriptors, ts::Tag::kExtension);
  return extension != nullptr && !extension->body.empty() && extension->body[0] == kT2miDescriptor;
}

// EN 300 468, 6.2.12: the descriptor starts with data_broadcast_id.
bool is_sis(const ts::Component& component) {
  return std::ranges::any_of(component.descriptors, [](const ts::Descriptor& descriptor) {
    return descriptor.tag == ts::Tag::kDataBroadcastId && descriptor.body.size() >= 2 &&
           ts::load16(descriptor.body, 0) == kSisMetadata;
  });
}

}  // namespace sfn::dvbt2
