#include <fmt/core.h>
#include <gmock/gmock.h>

#include <random>

#include "drivers/rtp/receiver.h"

namespace sfn::rtp {
namespace {

using Reason = net::Discard::Reason;

TEST(Framing, ChangesOnlyOnClearEvidenceAfterASilence) {
  constexpr auto kNone = Framing::kUndecided;
  constexpr auto kBare = Framing::kBare;
  constexpr auto kRtp = Framing::kRtp;
  struct Row {
    Framing now;
    Ticks silence;
    std::array<Framing, 4> next;  // After no stream, an unclear datagram, a bare one, and RTP.
  };
  for (const auto& [now, silence, next] :
       {Row{kNone, 0ms, {kNone, kNone, kBare, kRtp}},
        Row{kBare, 249ms, {kBare, kBare, kBare, kBare}},
        Row{kBare, 250ms, {kBare, kBare, kBare, kRtp}}, Row{kRtp, 249ms, {kRtp, kRtp, kRtp, kRtp}},
        Row{kRtp, 250ms, {kRtp, kRtp, kBare, kRtp}}}) {
    for (std::size_t evidence = 0; evidence < next.size(); ++evidence)
      EXPECT_EQ(next_framing(now, static_cast<Evidence>(evidence), silence), next.at(evidence));
  }
}

struct WireFormat {
  bool rtp = false;
  std::size_t bytes = 1316;
  std::size_t stride = ts::kPacketSize;
  bool flushes = false;  ///< After a random number of packets, as ffmpeg does.
  std::uint8_t type = kMp2t;
};

class AnySender : public testing::Test {
 protected:
  static constexpr net::Endpoint kEncoder{net::Ipv4{0xC0000201}, 4000};
  static constexpr net::Endpoint kOther{net::Ipv4{0xC0000209}, 4000};

  /// The payloads are random, or else look as much like RTP headers as they can.
  std::vector<ts::Bytes> make(const WireFormat& format, std::size_t count, bool like_rtp = false) {
    std::vector<ts::Bytes> datagrams;
    const auto ssrc = static_cast<std::uint32_t>(chance());
    ts::Bytes waiting;
    sent.clear();
    while (sent.size() < count) {
      ts::Packet& packet = sent.emplace_back(ts::Packet::stuffing(ts::Pid{0x100}));
      for (std::size_t at = 4; at < ts::kPacketSize; ++at)
        packet.bytes.at(at) = static_cast<std::uint8_t>(!like_rtp     ? chance()
                                                        : at % 2 == 0 ? 0x80
                                                                      : kMp2t);
      waiting.insert(waiting.end(), packet.bytes.begin(), packet.bytes.end());
      waiting.resize(waiting.size() + format.stride - ts::kPacketSize);
      const bool flushes = sent.size() == count || (format.flushes && chance() % 20 == 0);
      while (waiting.size() >= (flushes ? 1 : format.bytes)) {
        ts::Bytes& datagram = datagrams.emplace_back(format.rtp ? kHeaderSize : 0);
        const auto number = static_cast<std::uint16_t>(datagrams.size());
        if (format.rtp)
          write_header({.type = format.type, .sequence = number, .ssrc = ssrc}, datagram);
        const auto end = waiting.begin() + static_cast<int>(std::min(waiting.size(), format.bytes));
        datagram.insert(datagram.end(), waiting.begin(), end);
        waiting.erase(waiting.begin(), end);
      }
    }
    return datagrams;
  }
  void start_afresh() {
    got.clear();
    lost = breaks = 0;
    receiver = make_receiver();
  }
  std::unique_ptr<Receiver> make_receiver() {
    return std::make_unique<Receiver>(
        20ms,
        [this](const ts::Batch& batch) {
          got.insert(got.end(), batch.packets.begin(), batch.packets.end());
          lost += batch.lost;
          breaks += batch.broken ? 1 : 0;
        },
        512);
  }
  void deliver(const ts::Bytes& datagram, const net::Endpoint& from = kEncoder) {
    now += 1ms;
    receiver->take(datagram, now, 0, from);
    receiver->expire(now);
  }
  void deliver(const std::vector<ts::Bytes>& datagrams) {
    for (const auto& datagram : datagrams) deliver(datagram);
  }
  bool whole() const { return std::ranges::equal(ts::as_bytes(got), ts::as_bytes(sent)); }
  /// No packet is made of parts of two.
  bool all_were_sent() const {
    auto next = sent.begin();
    return std::ranges::all_of(got, [&](const ts::Packet& packet) {
      next = std::ranges::find(next, sent.end(), packet.bytes, &ts::Packet::bytes);
      return next != sent.end();
    });
  }
  const net::Discards& discards() const { return receiver->status().discards; }

  std::mt19937 chance{1};
  Uptime now{10s};
  std::vector<ts::Packet> sent;
  std::vector<ts::Packet> got;
  std::size_t lost = 0;
  std::size_t breaks = 0;
  std::unique_ptr<Receiver> receiver = make_receiver();
};

TEST_F(AnySender, LosesNothingWhateverItsFramingAndSize) {
  for (const bool rtp : {false, true}) {
    for (const std::size_t bytes :
         {100U, 188U, 204U, 1000U, 1316U, 1428U, 1472U, 1504U, 3948U, 9588U, 24'064U, 65'495U}) {
      for (const std::size_t stride : {188U, 204U}) {
        for (const int kind : {0, 1, 2}) {
          SCOPED_TRACE(
              fmt::format("rtp {}, {} bytes, packets of {}, kind {}", rtp, bytes, stride, kind));
          start_afresh();
          deliver(make({rtp, bytes, stride, kind > 0}, 800, kind == 2));
          receiver->finish();
          EXPECT_TRUE(whole()) << got.size();
          EXPECT_EQ(lost + breaks, 0);
          EXPECT_EQ(discards().count, 0) << to_string(discards().latest);
        }
      }
    }
  }
}

TEST_F(AnySender, MayUseADynamicPayloadType) {
  deliver(make({.rtp = true, .type = 96}, 700));
  EXPECT_TRUE(whole());
}

TEST_F(AnySender, MayPutItsReportsAmongItsRtp) {
  ts::Bytes report{0x80, 200, 0, 6};
  report.resize(28, 1);
  for (const auto& datagram : make({.rtp = true}, 700)) {
    deliver(report);
    deliver(datagram);
  }
  EXPECT_TRUE(whole());
  EXPECT_EQ(discards().count, 0);
}

TEST_F(AnySender, CanBeJoinedAtAnyDatagram) {
  const auto datagrams = make({.bytes = 1472, .flushes = true}, 1500);
  for (auto first = datagrams.begin(); first != datagrams.begin() + 150; ++first) {
    start_afresh();
    deliver(std::vector(first, datagrams.end()));
    EXPECT_EQ(receiver->framing(), Framing::kBare);
    EXPECT_EQ(breaks, 0);
    EXPECT_TRUE(all_were_sent());
  }
}

TEST_F(AnySender, HasALossCountedOnlyIfItsSizeIsCertain) {
  const std::vector<std::pair<WireFormat, std::size_t>> cases{
      {{true, 1316}, 7}, {{true, 3948}, 21}, {{true, 1428, 204}, 7}, {{true, 1316, 188, true}, 0},
      {{true, 1460}, 0}, {{false, 1472}, 0}, {{false, 100}, 0}};
  for (const auto& [format, counted] : cases) {
    for (int missing = 50; missing < 100; ++missing) {
      start_afresh();
      auto datagrams = make(format, 2500);
      datagrams.erase(datagrams.begin() + missing);
      deliver(datagrams);
      receiver->finish();
      ASSERT_EQ(lost, counted) << format.bytes;
      ASSERT_EQ(breaks, counted == 0 ? 1 : 0) << format.bytes;
      ASSERT_TRUE(all_were_sent()) << format.bytes;
    }
  }
}

TEST_F(AnySender, HasLargeDatagramsPutBackInOrder) {
  auto datagrams = make({true, 3948}, 2100);
  for (std::size_t at = 4; at + 1 < datagrams.size(); at += 3)
    std::swap(datagrams[at], datagrams[at + 1]);
  deliver(datagrams);
  EXPECT_TRUE(whole());
}

TEST_F(AnySender, IsFollowedWhenItRestartsWithAnotherFraming) {
  const std::array formats{WireFormat{true}, WireFormat{false}, WireFormat{false, 1472},
                           WireFormat{true, 1460}, WireFormat{false, 1428, 204}};
  for (const auto& first : formats) {
    for (const auto& second : formats) {
      start_afresh();
      auto datagrams = make(first, 700);
      datagrams.pop_back();
      deliver(datagrams);
      now += 300ms;
      got.clear();
      deliver(make(second, 700));
      receiver->finish();
      EXPECT_TRUE(whole()) << first.bytes << " then " << second.bytes;
      EXPECT_EQ(lost, 0);
      EXPECT_TRUE(breaks > 0 || !(first.rtp || second.rtp));
    }
  }
}

TEST_F(AnySender, DoesNotCountTheStepToANewSendersNumbersAsALoss) {
  deliver(make({true}, 700));
  now += 100ms;
  auto datagrams = make({true}, 7000);
  datagrams.erase(datagrams.begin(), datagrams.begin() + 190);
  deliver(datagrams);
  EXPECT_EQ(lost, 0);
  EXPECT_EQ(breaks, 1);
}

TEST_F(AnySender, IsHeldToBesideAnotherWhichIsNamed) {
  const std::vector<std::tuple<WireFormat, WireFormat, Reason>> cases{
      {{true}, {false}, Reason::kNotRtp},
      {{false}, {true}, Reason::kNotBare},
      {{true}, {true}, Reason::kSecondSender}};
  for (const auto& [own, other, reason] : cases) {
    start_afresh();
    auto others = make(other, 3500);
    std::ranges::rotate(others, others.begin() + 200);
    const auto datagrams = make(own, 3500);
    for (std::size_t at = 0; at < datagrams.size(); ++at) {
      deliver(datagrams[at]);
      deliver(others[at], kOther);
    }
    EXPECT_TRUE(whole());
    EXPECT_EQ(discards().latest.reason, reason);
    EXPECT_THAT(to_string(discards().latest), testing::HasSubstr(" bytes from 192.0.2.9:4000"));
  }
}

TEST_F(AnySender, OfPlainUdpMayBeReplacedButNotJoinedByAnother) {
  const auto datagrams = make({}, 700);
  for (std::size_t at = 0; at < 100; ++at) deliver(datagrams[at], at < 50 ? kOther : kEncoder);
  EXPECT_TRUE(whole());
  now += 1s;
  got.clear();
  for (const auto& datagram : datagrams) {
    deliver(datagram);
    deliver(datagram, kOther);
  }
  EXPECT_EQ(got.size(), 707);
  EXPECT_EQ(breaks, 1);
  EXPECT_EQ(discards().latest.reason, Reason::kSecondSender);
}

TEST_F(AnySender, OfPlainUdpThatWasRefusedTakesOverWithABreak) {
  const auto datagrams = make({}, 3500);
  for (std::size_t at = 0; at < datagrams.size(); ++at) {
    if (at < 100) deliver(datagrams[at]);
    if (at == 100) breaks = 0;
    deliver(datagrams[at], kOther);
  }
  EXPECT_EQ(got.back().bytes, sent.back().bytes);
  EXPECT_EQ(breaks, 1);
}

TEST_F(AnySender, OfPlainUdpMayBeReplacedWithNoLossOnceASecondSenderHasStopped) {
  const auto datagrams = make({}, 3500);
  for (std::size_t at = 0; at < datagrams.size(); ++at) {
    deliver(datagrams[at]);
    if (at < 10) deliver(datagrams[at], kOther);
  }
  got.clear();
  for (const auto& datagram : datagrams) deliver(datagram, kOther);
  EXPECT_TRUE(whole());
}

TEST_F(AnySender, IsNotShutOutByRtpThatHoldsNoStream) {
  for (const bool rtp : {false, true}) {
    start_afresh();
    ts::Bytes speech(kHeaderSize + 160, 0x55);
    std::uint16_t number = 1000;
    const auto speak = [&] {
      write_header({.type = 8, .sequence = ++number, .ssrc = 1}, speech);
      deliver(speech, kOther);
    };
    for (int count = 0; count < 5; ++count) speak();
    for (const auto& datagram : make({rtp}, 700)) {
      deliver(datagram);
      speak();
    }
    EXPECT_TRUE(whole());
    EXPECT_GT(discards().count, 80);
  }
}

TEST_F(AnySender, IsNotDisturbedByShortStrays) {
  for (const auto& format : {WireFormat{true}, WireFormat{false}, WireFormat{false, 1472}}) {
    start_afresh();
    for (const auto& datagram : make(format, 700)) {
      deliver(datagram);
      deliver(ts::Bytes{'G', 'E', 'T', ' ', '/'}, kOther);
    }
    EXPECT_TRUE(whole());
    EXPECT_EQ(breaks, 0);
    EXPECT_GT(discards().count, 80);
  }
}

TEST_F(AnySender, OfNoStreamOrOfLateDatagramsIsNamed) {
  deliver(ts::Bytes(1200, 0x55));
  EXPECT_EQ(to_string(discards().latest),
            "a datagram of 1200 bytes from 192.0.2.1:4000 holds no transport stream");
  auto datagrams = make({true}, 700);
  std::rotate(datagrams.begin() + 30, datagrams.begin() + 31, datagrams.begin() + 70);
  deliver(datagrams);
  EXPECT_EQ(lost, 7);
  EXPECT_EQ(discards().latest.reason, Reason::kLate);
}

}  // namespace
}  // namespace sfn::rtp
