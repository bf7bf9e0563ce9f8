#include "drivers/net/reassembler.h"

#include "firmware/core/ts/copy.h"

namespace sfn::net {

void Reassembler::abandon(Unfinished& packet) {
  packet.in_use = false;
  give_up_(packet.to,
           {Discard::Reason::kMissingFragment, packet.blocks.count() * kBlock, {packet.from}});
}

void Reassembler::expire(Uptime now) {
  for (Unfinished& packet : unfinished_) {
    if (packet.in_use && now - packet.began > kLongestWait) abandon(packet);
  }
}

Reassembler::Unfinished& Reassembler::place_for(const IpPacket& fragment, Uptime now) {
  for (Unfinished& packet : unfinished_) {
    if (packet.in_use && packet.id == fragment.id && packet.from == fragment.from &&
        packet.to == fragment.to) {
      return packet;
    }
  }
  Unfinished& packet = *std::ranges::min_element(
      unfinished_, {}, [](const Unfinished& one) { return std::pair{one.in_use, one.began}; });
  if (packet.in_use) abandon(packet);
  packet.in_use = true;
  packet.from = fragment.from;
  packet.to = fragment.to;
  packet.id = fragment.id;
  packet.began = now;
  packet.size.reset();
  packet.blocks.reset();
  packet.bytes.clear();
  return packet;
}

std::optional<IpPacket> Reassembler::take(const IpPacket& fragment, Uptime now) {
  expire(now);
  Unfinished& packet = place_for(fragment, now);
  const std::size_t end = fragment.offset + fragment.payload.size();
  if (end > kLongestPayload || (fragment.more_fragments && end % kBlock != 0)) {
    abandon(packet);
    return {};
  }
  if (!fragment.more_fragments) packet.size = end;
  packet.bytes.resize(std::max(packet.bytes.size(), end));
  ts::copy(fragment.payload, std::span{packet.bytes}.subspan(fragment.offset).begin());
  for (std::size_t at = fragment.offset; at < end; at += kBlock) packet.blocks.set(at / kBlock);
  if (packet.size != packet.bytes.size() || packet.blocks.count() * kBlock < packet.bytes.size())
    return {};
  packet.in_use = false;
  return IpPacket{
      .from = packet.from, .to = packet.to, .protocol = fragment.protocol, .payload = packet.bytes};
}

}  // namespace sfn::net
