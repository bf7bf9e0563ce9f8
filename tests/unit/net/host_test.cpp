#include "drivers/net/host.h"

#include <gtest/gtest.h>

#include <random>

namespace sfn::net {
namespace {

constexpr Ipv4 kGroup{0xEF010101};

struct Station {
  Station(std::uint8_t number, int vlan)
      : address{0xC0000200U + number},
        host{{.interface = {address, 24}, .vlan = vlan},
             {2, 0, 0, 0, 0, number},
             [this](ts::ByteView headers, ts::ByteView payload) {
               frames.emplace_back(headers.begin(), headers.end());
               frames.back().insert(frames.back().end(), payload.begin(), payload.end());
               return true;
             }} {}

  void listen(const Subscription& subscription) {
    host.listen(subscription, [this](ts::ByteView bytes, Uptime) { heard += bytes.size(); });
  }
  void tell(Station& other) {
    for (const auto& frame : std::exchange(frames, {})) other.host.receive(frame, 0, Uptime{1s});
  }

  Ipv4 address;
  std::vector<ts::Bytes> frames;
  std::size_t heard = 0;
  Host host;
};

TEST(DpdkHost, FindsItsNeighbourByArpOnAVlan) {
  Station a{1, 7};
  Station b{2, 7};
  Station untagged{2, 0};
  const Endpoint to{b.address, 5000};
  b.listen({to});
  untagged.listen({to});
  a.host.prepare(to);
  a.host.tick(Uptime{1s}, true);
  a.tell(b);
  b.tell(a);
  a.host.send(to, ts::Bytes(101));
  untagged.host.receive(a.frames.back(), 0, Uptime{1s});
  a.tell(b);
  EXPECT_EQ(b.heard, 101);
  EXPECT_EQ(untagged.heard, 0);

  a.host.tick(Uptime{17s}, true);
  a.host.send(to, ts::Bytes(101));
  EXPECT_EQ(a.host.status().unsent, 1) << "the neighbour has stopped answering";
}

TEST(DpdkHost, TakesASourceSpecificGroupFromThatSourceAlone) {
  Station source{1, 0};
  Station wrong_site{3, 0};
  Station site{2, 0};
  site.listen({{kGroup, 5000}, source.address});
  for (Station* sender : {&source, &wrong_site}) {
    sender->host.tick(Uptime{1s}, true);
    sender->host.send({kGroup, 5000}, ts::Bytes(100));
    sender->tell(site);
  }
  EXPECT_EQ(site.heard, 100);
}

/// The frames into which a router with an MTU of 1500 cuts one (RFC 791, 3.2).
std::vector<ts::Bytes> fragments_of(const ts::Bytes& frame) {
  constexpr std::size_t kHeaders = kEthernetHeaderSize + kIpv4HeaderSize;
  const auto payload = ts::ByteView{frame}.subspan(kHeaders);
  std::vector<ts::Bytes> fragments;
  for (std::size_t at = 0; at < payload.size(); at += 1480) {
    const auto part = payload.subspan(at, std::min<std::size_t>(1480, payload.size() - at));
    ts::Bytes& fragment = fragments.emplace_back(frame.begin(), frame.begin() + kHeaders);
    fragment.insert(fragment.end(), part.begin(), part.end());
    const auto ip = std::span{fragment}.subspan(kEthernetHeaderSize, kIpv4HeaderSize);
    ts::store16(ip, 2, ip.size() + part.size());
    ts::store16(ip, 6, at / 8 | (at + part.size() < payload.size() ? 0x2000U : 0U));
    ts::store16(ip, 10, 0);
    ts::store16(ip, 10, checksum(ip));
  }
  return fragments;
}

TEST(DpdkHost, JoinsFragmentsInAnyOrderAndNamesADatagramThatLacksOne) {
  Station a{1, 0};
  Station b{2, 0};
  b.listen({{kGroup, 5000}});
  a.host.tick(Uptime{1s}, true);
  std::vector<ts::Bytes> wire;
  for (const std::size_t size : {1516U, 24'064U, 65'507U}) {
    a.host.send({kGroup, 5000}, ts::Bytes(size, 0x5A));
    for (const auto& fragment : fragments_of(a.frames.back())) wire.push_back(fragment);
  }
  std::ranges::shuffle(wire, std::mt19937{1});
  for (const auto& frame : wire) b.host.receive(frame, 0, Uptime{1s});
  EXPECT_EQ(b.heard, 1516 + 24'064 + 65'507);
  EXPECT_EQ(b.host.status().discards.count, 0);

  a.host.send({kGroup, 5000}, ts::Bytes(4000));
  const auto fragments = fragments_of(a.frames.back());
  for (const std::size_t index : {0U, 0U, 2U}) b.host.receive(fragments[index], 0, Uptime{1s});
  b.host.tick(Uptime{2s}, true);
  EXPECT_EQ(to_string(b.host.status().discards.latest),
            "a datagram from 192.0.2.1 lacks an IP fragment; 2528 bytes of it came");
}

TEST(DpdkHost, DropsEveryFrameThatIsCutShortOrHasAWrongBit) {
  Station a{1, 0};
  Station b{2, 0};
  b.listen({{kGroup, 5000}});
  a.host.tick(Uptime{1s}, true);
  a.host.send({kGroup, 5000}, ts::Bytes(100, 0x5A));
  const ts::Bytes good = a.frames.back();
  for (std::size_t at = kEthernetHeaderSize; at < good.size(); ++at) {
    b.host.receive(ts::Bytes{good.begin(), good.begin() + static_cast<int>(at)}, 0, Uptime{1s});
    auto wrong = good;
    wrong[at] ^= 0x10U;
    b.host.receive(wrong, 0, Uptime{1s});
  }
  EXPECT_EQ(b.heard, 0);
  b.host.receive(good, 0, Uptime{1s});
  EXPECT_EQ(b.heard, 100);
}

}  // namespace
}  // namespace sfn::net
