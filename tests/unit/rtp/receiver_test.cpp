#include "drivers/rtp/receiver.h"

#include <gtest/gtest.h>

#include <random>

#include "drivers/rtp/sender.h"

namespace sfn::rtp {
namespace {

/// A sender and a receiver, with the datagrams in the test's hands.
class RtpLink : public testing::Test, public net::Port {
 public:
  void listen(const net::Subscription& /*subscription*/, Receiver /*receiver*/) override {}
  std::size_t poll(Uptime /*now*/) override { return 0; }
  bool send(const net::Endpoint& to, ts::ByteView payload) override {
    wire.push_back({to.port == 5000 ? media++ : -1, {payload.begin(), payload.end()}});
    return true;
  }
  net::PortStatus status() const override { return {}; }

 protected:
  struct OnWire {
    int number;  // -1 for parity.
    ts::Bytes bytes;
  };

  void transmit(std::optional<FecMatrix> fec) {
    for (int i = 0; i < 7 * 600; ++i) sent.push_back(ts::Packet::stuffing(static_cast<ts::Pid>(i)));
    Sender{{{this, {.where = {.to = {net::Ipv4{1}, 5000}}}}}, fec, {.sequence = 65'300}}.send(sent,
                                                                                              now);
  }
  void deliver(const OnWire& datagram, std::size_t path = 0) {
    now += 200us;
    if (datagram.number < 0) {
      receiver.take_fec(datagram.bytes, now);
    } else {
      receiver.take(datagram.bytes, now, path);
    }
    receiver.expire(now);
  }
  bool whole() const { return std::ranges::equal(ts::as_bytes(got), ts::as_bytes(sent)); }

  Uptime now{10s};
  int media = 0;
  std::vector<OnWire> wire;
  std::vector<ts::Packet> sent;
  std::vector<ts::Packet> got;
  std::size_t lost = 0;
  rtp::Receiver receiver{20ms, [this](const ts::Batch& batch) {
                           got.insert(got.end(), batch.packets.begin(), batch.packets.end());
                           lost += batch.lost;
                         }};
};

TEST_F(RtpLink, PutsDatagramsBackInOrder) {
  transmit({});
  std::mt19937 chance{1};
  for (auto at = wire.begin() + 20; at != wire.end(); at += 20) std::shuffle(at, at + 20, chance);
  for (const auto& datagram : wire) deliver(datagram);
  EXPECT_TRUE(whole());
}

TEST_F(RtpLink, MergesTwoLossyPathsWithoutAHit) {
  transmit({});
  for (std::size_t at = 0; at < wire.size() + 30; ++at) {
    if (at < wire.size() && at % 10 != 3) deliver(wire[at], 0);
    if (at >= 30 && at % 10 != 4) deliver(wire[at - 30], 1);
  }
  EXPECT_TRUE(whole());
  EXPECT_EQ(receiver.status().path_gaps[0], 60);
}

TEST_F(RtpLink, RepairsWhatNeedsRowsAndColumnsInTurn) {
  transmit(FecMatrix{10, 10});
  for (const auto& datagram : wire) {
    const int number = datagram.number;
    if ((number < 200 || number >= 210) && number != 225) deliver(datagram);
  }
  EXPECT_TRUE(whole());
  EXPECT_EQ(receiver.status().repaired, 11);
}

TEST_F(RtpLink, CountsWhatCannotBeRepaired) {
  transmit(FecMatrix{5, 4});
  for (const auto& datagram : wire) {
    if (datagram.number < 100 || datagram.number >= 110) deliver(datagram);
  }
  EXPECT_EQ(lost, 70);
  EXPECT_EQ(got.size() + lost, sent.size());
}

TEST_F(RtpLink, ParityThatHasStoppedRepairsNothingAfterAWrap) {
  transmit(FecMatrix{5, 4});
  for (const auto& datagram : wire) deliver(datagram);
  OnWire next = wire.front();
  const unsigned first = ts::load16(next.bytes, 2);
  for (unsigned number = 600; number < 0x10000 + 900; ++number) {
    ts::store16(next.bytes, 2, (first + number) & 0xFFFFU);
    if (number != 0x10000 + 570) deliver(next);
    got.clear();
  }
  EXPECT_EQ(receiver.status().repaired, 0);
  EXPECT_EQ(lost, 7);
}

TEST_F(RtpLink, PassesOverAnotherSender) {
  transmit({});
  for (const auto& datagram : wire) {
    deliver(datagram);
    OnWire stray = datagram;
    ts::store16(stray.bytes, 2, (ts::load16(stray.bytes, 2) + 1000U) & 0xFFFFU);
    stray.bytes[11] ^= 1U;
    if (datagram.number % 50 == 9) deliver(stray);
  }
  receiver.finish();
  EXPECT_TRUE(whole());
  EXPECT_EQ(lost, 0);
}

TEST_F(RtpLink, StampsEachDatagramWithTheTimeOfItsFirstPacket) {
  const std::vector<ts::Packet> packets(10, ts::null_packet());
  Sender sender{{{this, {.where = {.to = {net::Ipv4{1}, 5000}}}}}, {}};
  sender.send(packets, Uptime{1s}, 1ms);
  sender.send(packets, Uptime{2s}, 1ms);
  EXPECT_EQ(ts::load32(wire.at(0).bytes, 4), 90'000);
  EXPECT_EQ(ts::load32(wire.at(1).bytes, 4), 90'000 + 7 * 90);
}

TEST_F(RtpLink, PassesOnABreakAsABreak) {
  sent.assign(41, ts::null_packet());
  int breaks = 0;
  for (const bool rtp : {true, false}) {
    Sender sender{{{this, {rtp, {.to = {net::Ipv4{1}, 5000}}}}}, {}};
    rtp::Receiver site{20ms, [&](const ts::Batch& batch) {
                         breaks += batch.broken ? 1 : 0;
                         lost += batch.lost;
                         got.insert(got.end(), batch.packets.begin(), batch.packets.end());
                       }};
    sender.send(ts::Packets{sent}.first(20), now);
    sender.send_break(now);
    sender.send(ts::Packets{sent}.subspan(20), now);
    for (const auto& datagram : std::exchange(wire, {})) site.take(datagram.bytes, now);
    EXPECT_TRUE(whole());
    got.clear();
  }
  EXPECT_EQ(breaks, 2);
  EXPECT_EQ(lost, 0);
}

TEST_F(RtpLink, PassesOnTwoBreaksInARowAsABreak) {
  sent.assign(28, ts::null_packet());
  int breaks = 0;
  Sender sender{{{this, {true, {.to = {net::Ipv4{1}, 5000}}}}}, {}};
  rtp::Receiver site{20ms, [&](const ts::Batch& batch) {
                       breaks += batch.broken ? 1 : 0;
                       got.insert(got.end(), batch.packets.begin(), batch.packets.end());
                     }};
  sender.send(ts::Packets{sent}.first(14), now);
  sender.send_break(now);
  sender.send_break(now);
  sender.send(ts::Packets{sent}.subspan(14), now);
  for (const auto& datagram : wire) site.take(datagram.bytes, now);
  EXPECT_TRUE(whole());
  EXPECT_EQ(breaks, 1);
}

TEST_F(RtpLink, GarbledDatagramsDoNoLastingHarm) {
  transmit(FecMatrix{5, 4});
  std::mt19937 chance{2};
  for (auto datagram : wire) {
    datagram.bytes[chance() % 32] = static_cast<std::uint8_t>(chance());
    if (chance() % 4 == 0) datagram.bytes.resize(chance() % 1400);
    deliver(datagram, chance() % 2);
  }
  receiver.finish();
  now += 2s;
  got.clear();
  for (const auto& datagram : wire) deliver(datagram);
  EXPECT_TRUE(whole());
}

TEST_F(RtpLink, GivesUpGapsWhenItsWindowIsFull) {
  transmit({});
  ts::Bytes bytes = wire.front().bytes;
  for (unsigned number = 0; number < 8000; number += 2) {
    ts::store16(bytes, 2, number);
    receiver.take(bytes, now, 0);  // The clock stands still.
  }
  EXPECT_GT(lost, 2000 * 7);
}

}  // namespace
}  // namespace sfn::rtp
