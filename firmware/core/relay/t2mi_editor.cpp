#include "firmware/core/relay/t2mi_editor.h"

#include "firmware/core/relay/t2mi_cutter.h"
#include "firmware/core/ts/crc.h"

namespace sfn::relay {

void T2miEditor::write(Segment& segment, bool changed) {
  const auto payload_of = [](ts::Packet& packet) {
    return std::span{packet.bytes}.last(packet.payload().size());
  };
  if (segment.packets.empty()) return;
  const auto first = first_t2mi_in(segment.packets.front());
  const auto payload = payload_of(segment.packets.front());
  const auto end_of_last = first ? payload.subspan(1, *first - 1) : payload;
  if (rest_.size() == end_of_last.size()) std::ranges::copy(rest_, end_of_last.begin());
  rest_.clear();
  if (!changed) return;
  ts::ByteView left = segment.bytes;
  for (ts::Packet& packet : segment.packets) {
    const auto room = payload_of(packet).subspan(first_t2mi_in(packet).value_or(0));
    std::ranges::copy(left.first(room.size()), room.begin());
    left = left.subspan(room.size());
  }
  rest_.assign(left.begin(), left.end());
}

std::optional<Segment> rest_before(const Segment& next) {
  const ts::Packet& first = next.packets.front();
  const std::size_t size = first_t2mi_in(first).value_or(1) - 1;
  if (size == 0) return {};
  // TS 102 773, 6.1.1: an adaptation field takes up the room that is left.
  ts::Packet packet = ts::Packet::stuffing(first.pid(), first.counter());
  ts_set_adaptation(packet.bytes.data(), static_cast<std::uint8_t>(ts::kPayloadSize - 1 - size));
  std::ranges::copy(first.payload().subspan(1, size), std::span{packet.bytes}.last(size).begin());
  return Segment{.packets = {packet}};
}

unsigned CounterShift::begin_frame(unsigned superframe) {
  if (must_join_) shift_.superframe = (last_->superframe + 1 - superframe) % 16;
  const unsigned shifted = (superframe + shift_.superframe) % 16;
  if (last_) last_->superframe = shifted;
  if (!last_) last_ = Counters{.superframe = shifted};
  return shifted;
}

void CounterShift::apply(Segment& segment) {
  if (segment.packets.empty() || !last_) return;
  if (must_join_ && !segment.items.empty()) {
    must_join_ = false;
    shift_.continuity = (last_->continuity + 1 - segment.packets.front().counter()) % 16;
    shift_.packet = (last_->packet + 1 - segment.packet(segment.items.front()).count()) % 256;
    editor_.forget();
  }
  if (shift_ != Counters{}) {
    for (const Segment::Item item : segment.items) {
      // TS 102 773, 5.1, figure 3.
      const auto bytes = segment.bytes_of(item);
      bytes[1] = static_cast<std::uint8_t>(bytes[1] + shift_.packet);
      bytes[2] = static_cast<std::uint8_t>(bytes[2] + (shift_.superframe << 4U));
      ts::seal(bytes);
    }
    editor_.write(segment, !segment.items.empty());
    for (ts::Packet& packet : segment.packets)
      packet.set_counter(packet.counter() + shift_.continuity);
  }
  last_->continuity = segment.packets.back().counter();
  if (!segment.items.empty()) last_->packet = segment.packet(segment.items.back()).count();
}

}  // namespace sfn::relay
