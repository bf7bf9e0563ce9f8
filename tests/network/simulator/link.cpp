#include "tests/network/simulator/link.h"

#include "drivers/rtp/datagram.h"

namespace sfn::test {

std::vector<ts::Bytes> Packer::pack(ts::Packets packets, TrueTime now) {
  for (const ts::Packet& packet : packets) {
    waiting_.insert(waiting_.end(), packet.bytes.begin(), packet.bytes.end());
    waiting_.resize(waiting_.size() + packing_.packet_size - ts::kPacketSize);
  }
  const bool flushes = packing_.flush_every && now - flushed_ >= *packing_.flush_every;
  if (flushes) flushed_ = now;
  std::vector<ts::Bytes> datagrams;
  while (waiting_.size() >= (flushes ? 1 : packing_.bytes)) {
    ts::Bytes& datagram = datagrams.emplace_back(packing_.rtp ? rtp::kHeaderSize : 0);
    if (packing_.rtp)
      rtp::write_header({.type = rtp::kMp2t, .sequence = sequence_++, .ssrc = ssrc_}, datagram);
    const auto end = waiting_.begin() + static_cast<int>(std::min(waiting_.size(), packing_.bytes));
    datagram.insert(datagram.end(), waiting_.begin(), end);
    waiting_.erase(waiting_.begin(), end);
  }
  return datagrams;
}

void Flight::send(const Link& link, const net::Endpoint& to, ts::ByteView payload, TrueTime now) {
  if (!link.packing) {
    packers_.erase(to.address);
    return carry(link, to, {payload.begin(), payload.end()}, now);
  }
  if (to.port != kMediaPort) return;
  auto packer = packers_.find(to.address);
  if (packer == packers_.end() || packer->second.packing() != link.packing)
    packer = packers_.insert_or_assign(to.address, Packer{*link.packing, ++senders_}).first;
  const auto given = ts::as_packets(payload.subspan(payload.size() % ts::kPacketSize));
  std::vector<ts::Packet> packets{given.begin(), given.end()};
  if (link.spoils) std::ranges::for_each(packets, std::ref(link.spoils));
  for (ts::Bytes& datagram : packer->second.pack(packets, now))
    carry(link, to, std::move(datagram), now);
}

void Flight::carry(const Link& link, const net::Endpoint& to, ts::Bytes bytes, TrueTime now) {
  if (!link.up || (to.port == kMediaPort && link.loses && link.loses(++counts_[to.address])))
    return;
  const Ticks extra{static_cast<std::int64_t>(random_()) % (link.jitter.count() + 1)};
  const bool spoils = link.spoils && !link.packing && to.port == kMediaPort;
  for (std::size_t at = bytes.size() % ts::kPacketSize; spoils && at < bytes.size();
       at += ts::kPacketSize) {
    link.spoils(*reinterpret_cast<ts::Packet*>(&bytes[at]));
  }
  datagrams_.emplace(now + link.delay + extra, std::pair{to, std::move(bytes)});
}

std::size_t Flight::land(TrueTime now, std::size_t most, const Deliver& deliver) {
  std::size_t count = 0;
  for (; count < most && !datagrams_.empty() && datagrams_.begin()->first <= now; ++count) {
    const auto datagram = datagrams_.extract(datagrams_.begin());
    deliver(datagram.mapped().first, datagram.mapped().second);
  }
  return count;
}

}  // namespace sfn::test
