#include "firmware/core/dvbt2/demux.h"

namespace sfn::dvbt2 {

void T2miDemux::read(const ts::Packet& packet, const Found& found) {
  reader_.read(packet, [&](const T2miPacket& t2mi) { found(decode(t2mi)); });
}

T2miItem T2miDemux::decode(const T2miPacket& packet) {
  T2miItem item{.packet = packet, .sound = packet.sound()};
  if (!item.sound) return item;
  item.follows = !count_ || packet.count() == (*count_ + 1) % 256;
  count_ = packet.count();
  if (!item.follows) {
    for (auto& plp : plps_) plp.second.lose();
  }

  const auto payload = packet.payload();
  if (packet.type() == PacketType::kBaseband && payload.size() >= kBasebandPrefixSize) {
    // TS 102 773, 5.2.1, figure 4.
    const PlpId plp{payload[1]};
    const auto frame = payload.subspan(kBasebandPrefixSize);
    packets_.clear();
    item.plp = plp;
    item.frame_index = payload[0];
    item.starts_interleaving_frame = payload[2] >> 7U != 0;
    item.header = parse_baseband_header(frame);
    item.baseband_follows = plps_[plp].read(frame, packets_);
    item.packets = packets_;
  } else if (packet.type() == PacketType::kTimestamp) {
    item.timestamp = parse_timestamp(payload);
    if (item.timestamp) timestamp_ = item.timestamp;
  } else if (packet.type() == PacketType::kL1Current) {
    item.l1 = parse_l1(payload);
    if (item.l1 && timestamp_) item.l1->mode.bandwidth = timestamp_->bandwidth;
  } else if (packet.type() == PacketType::kAddressing) {
    // TS 102 773, 5.2.8.0, figure 11: rfu, individual_addressing_length, the loop.
    ts::BitReader in{payload};
    in.skip(8);
    item.addressing = in.counted(8);
  }
  return item;
}

}  // namespace sfn::dvbt2
