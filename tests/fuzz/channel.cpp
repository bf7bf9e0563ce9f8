// The control channel: its packets, and what a thief with a key could sign.
#include "firmware/core/channel/listener.h"
#include "firmware/core/channel/plan_parts.h"
#include "firmware/core/engine/order_watch.h"
#include "firmware/core/redundancy/frame_vote.h"
#include "firmware/core/ts/crc.h"
#include "firmware/selftest/orders.h"
#include "firmware/survey/channel_survey.h"
#include "tests/fuzz/target.h"

namespace sfn::fuzz {
namespace {

constexpr channel::Time kFuzzDate =
    std::chrono::floor<std::chrono::seconds>(Epoch{}.utc(selftest::kSomeDay));

const channel::SecretKey& fuzz_key() {
  static const channel::SecretKey key = selftest::made_up_key(1);
  return key;
}

void use(const channel::Payload& payload, channel::PlanCollector& collector,
         redundancy::FrameVote& vote) {
  if (const auto* part = std::get_if<channel::PlanPart>(&payload)) {
    // Past the CRC of the whole.
    channel::PlanPart whole = *part;
    if (whole.count == 1) whole.crc = ts::crc32(whole.bytes);
    collector.take(whole);
  }
  if (const auto* witness_report = std::get_if<channel::WitnessReport>(&payload)) {
    for (const auto& network : witness_report->networks) {
      for (const auto& hash : network.hashes) {
        vote.take_own({hash.middle - 1ms, hash.middle + 1ms, hash.fingerprint % 2, 1, true});
        vote.take({.tap = network.network}, hash);
        vote.advance(hash.middle);
      }
    }
  }
  if (const auto* cues = std::get_if<channel::Cues>(&payload)) {
    for (const auto& cue : cues->networks) cue.at(kFuzzDate);
  }
}

/// The first byte is the kind, and the rest the payload. No signature slows it down.
void parse_payloads(ByteView bytes) {
  if (bytes.empty()) return;
  const auto payload = channel::parse_payload({.kind = channel::Kind{bytes[0]},
                                               .time = kFuzzDate,
                                               .payload = bytes.subspan(1),
                                               .section = {}});
  channel::PlanCollector collector;
  redundancy::FrameVote vote{1, {}};
  if (payload) use(*payload, collector, vote);
}

/// Packets, whose sections get a right CRC so that the envelope is reached.
void parse_channel(ByteView bytes) {
  static const std::vector keys{fuzz_key().public_half()};
  channel::Listener listener{keys};
  analysis::ChannelSurveyor surveyor{{}};
  engine::OrderWatch orders{
      {"north", {}, {channel::kUsualPids[0]}, keys}, {}, 5s, selftest::kSomeDay};
  ts::SectionReader sections;
  listener.begin(kFuzzDate);
  for (const ts::Packet& packet : ts::as_packets(bytes)) {
    listener.take(packet,
                  [](const channel::Message& /*message*/, const channel::Payload& /*payload*/) {});
    surveyor.take(packet);
    sections.read(packet, {}, [&](ByteView section, Instant /*began*/) {
      if (section.size() < ts::kCrcSize) return;
      const Bytes mended = ts::with_crc(copy_of(section.first(section.size() - ts::kCrcSize)));
      if (const auto message = channel::Message::parse(mended)) channel::parse_payload(*message);
      if (section[0] == static_cast<unsigned>(channel::Kind::kCues))
        orders.take(packet.pid(), mended, selftest::kSomeDay, selftest::kSomeDay);
    });
    orders.start_beat(selftest::kSomeDay);
  }
}

std::vector<Bytes> payload_seeds() {
  const channel::Tag north = channel::tag_of("north");
  const auto seed = []<class Payload>(const Payload& payload) {
    return ts::BitWriter{}.put(8, Payload::kKind).append(encode(payload)).bytes();
  };
  return {
      seed(channel::Status{true, 37s, {{north, kFuzzDate, channel::PlanId{1}}}}),
      seed(channel::cut_plan(north, channel::PlanId{1}, selftest::substitutions_text()).front()),
      seed(channel::WitnessReport{
          {}, 1, {{north, kFuzzDate, {{kFuzzDate, 0}, {kFuzzDate + 1s, 7}}}}}),
      seed(channel::Cues{{{north, {}, channel::tag_of("alert"), kFuzzDate}}}),
      seed(channel::StandingOrders{{{"north", {kFuzzDate, {"hilltop"}}}}})};
}

std::vector<Bytes> channel_seeds() {
  std::vector<Bytes> seeds;
  for (const Bytes& seed : payload_seeds()) {
    std::vector<ts::Packet> packets;
    ts::packetize(seal(channel::Kind{seed[0]}, channel::Unit::kFirst, kFuzzDate,
                       ByteView{seed}.subspan(1), fuzz_key()),
                  channel::kUsualPids[0], packets);
    for (unsigned counter = 0; auto& packet : packets) packet.set_counter(counter++);
    seeds.push_back(copy_of(ts::as_bytes(packets)));
  }
  return seeds;
}

}  // namespace

Targets channel_targets() {
  return {{"channel", {parse_channel, channel_seeds}},
          {"payloads", {parse_payloads, payload_seeds}}};
}

}  // namespace sfn::fuzz
