#include "tests/network/simulator/link.h"

namespace sfn::test {

void Flight::send(const Link& link, const net::Endpoint& to, ts::ByteView payload, TrueTime now) {
  if (!link.up || (to.port == kMediaPort && link.loses && link.loses(++counts_[to.address])))
    return;
  const Ticks extra{static_cast<std::int64_t>(random_()) % (link.jitter.count() + 1)};
  ts::Bytes bytes{payload.begin(), payload.end()};
  for (std::size_t at = bytes.size() % ts::kPacketSize;
       link.spoils && to.port == kMediaPort && at < bytes.size(); at += ts::kPacketSize) {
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
