#include "firmware/core/engine/descrambler.h"

#include "firmware/core/ts/crc.h"

namespace sfn::engine {

const ts::Packet& Descrambler::clear(const Interval& interval, std::size_t place,
                                     std::span<const Route> routes, const Plan& plan) {
  const auto key_of = [&](const ts::Packet& packet) {
    return packet.scrambled() && !packet.errored() ? routes[ts::index(packet.pid())].key
                                                   : Route::kNoKey;
  };
  const std::uint8_t key = key_of(interval.packets[place]);
  if (key == Route::kNoKey || !plan.keys.at(key).cipher) return interval.packets[place];
  auto& [places, packets] = batches_[plan.keys[key].check];
  if (const auto found = std::ranges::lower_bound(places, place);
      found != places.end() && *found == place) {
    return packets[static_cast<std::size_t>(found - places.begin())];
  }
  places.clear();
  packets.clear();
  for (; place < interval.packets.size() && places.size() < Cipher::kMostAtOnce; ++place) {
    if (key_of(interval.packets[place]) != key) continue;
    places.push_back(place);
    packets.push_back(interval.packets[place]);
  }
  plan.keys[key].cipher->descramble(packets);
  for (ts::Packet& packet : packets) ts_set_scrambling(packet.bytes.data(), 0);
  return packets.front();
}

bool starts_pes(const ts::Packet& packet) {
  constexpr std::array<std::uint8_t, 3> kPrefix{0, 0, 1};
  const ts::ByteView payload = packet.payload();
  return payload.size() < kPrefix.size() ||
         std::ranges::equal(payload.first(kPrefix.size()), kPrefix);
}

void drop_scrambling(ts::Descriptors& descriptors) {
  std::erase_if(descriptors, [](const ts::Descriptor& descriptor) {
    return descriptor.tag == ts::Tag::kConditionalAccess ||
           descriptor.tag == ts::Tag::kCaIdentifier || descriptor.tag == ts::Tag::kScrambling;
  });
}

// EN 300 468, 5.2.4: each event has an id, a start, a duration, running_status and free_CA_mode.
void make_events_clear(ts::Bytes& section) {
  constexpr std::size_t kBeforeStatus = 2 + 5 + 3;
  ts::Bytes fresh{section.begin(), section.begin() + ts::kEitHeaderSize};
  auto rest =
      ts::ByteView{section}.first(section.size() - ts::kCrcSize).subspan(ts::kEitHeaderSize);
  while (rest.size() >= kBeforeStatus + 2) {
    const unsigned word = ts::load16(rest, kBeforeStatus);
    const auto event = rest.first(std::min(rest.size(), kBeforeStatus + 2 + (word & 0xFFFU)));
    rest = rest.subspan(event.size());
    ts::Descriptors descriptors = ts::parse_descriptors(event.subspan(kBeforeStatus + 2));
    drop_scrambling(descriptors);
    ts::BitWriter tail;
    tail.put(3, word >> 13U).put(1, 0).counted(12, ts::encode(descriptors));
    fresh.insert(fresh.end(), event.begin(), event.begin() + kBeforeStatus);
    fresh.insert(fresh.end(), tail.bytes().begin(), tail.bytes().end());
  }
  fresh.resize(fresh.size() + ts::kCrcSize);
  // section_length counts from after itself.
  const std::size_t length = fresh.size() - 3;
  fresh[1] = static_cast<std::uint8_t>((fresh[1] & 0xF0U) | length >> 8U);
  fresh[2] = static_cast<std::uint8_t>(length);
  section = std::move(fresh);
}

}  // namespace sfn::engine
