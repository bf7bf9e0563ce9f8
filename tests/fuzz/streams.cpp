// What arrives inside a transport stream or from an HLS server.
#include "firmware/core/dvbt2/demux.h"
#include "firmware/core/dvbt2/l1.h"
#include "firmware/core/engine/engine.h"
#include "firmware/core/headend/plp_input.h"
#include "firmware/core/hls/dated_feed.h"
#include "firmware/core/hls/injector.h"
#include "firmware/core/relay/relay.h"
#include "firmware/core/ts/copy.h"
#include "firmware/core/ts/crc.h"
#include "firmware/core/ts/pes.h"
#include "firmware/core/ts/text.h"
#include "firmware/core/zap/zapper.h"
#include "firmware/selftest/plans.h"
#include "tests/fuzz/target.h"

namespace sfn::fuzz {
namespace {

struct Discard final : engine::Output {
  void end_frame(const engine::FrameReport& /*report*/, ts::Packets /*packets*/,
                 engine::Marks /*marks*/) override {}
  void notify(const engine::Event& /*event*/) override {}
};

void parse_packets(ByteView bytes) {
  static const auto plan =
      selftest::simple_plan("dvbt {}", "emm {} service { id: 104 time_sliced: true }");
  Discard output;
  engine::Engine engine{plan, output};
  engine.start_near(plan.epoch.utc(selftest::kSomeDay));
  zap::Zapper zapper{ts::ServiceId{101}, {}, [](const ts::Packet&, Instant) {}};
  ts::Deframer deframer;
  bytes = bytes.first(std::min(bytes.size(), deframer.room().size()));
  ts::copy(bytes, deframer.room().begin());
  deframer.commit(bytes.size());
  deframer.finish();
  Instant now{};
  for (auto batch = deframer.next(); !batch.empty(); batch = deframer.next()) {
    engine.push(engine::FeedIndex::kFirst, batch);
    for (const auto& packet : batch.packets) zapper.take(packet, now += 5ms);
  }
}

/// Past the CRC, which a fuzzer cannot guess.
void parse_sections(ByteView bytes) {
  const ts::Table table{.bodies = {copy_of(bytes)}};
  ts::parse_pat(table);
  ts::parse_cat(table);
  ts::find_change_notice(ts::parse_nit(table).descriptors, {});
  for (const auto& entry : ts::parse_sdt(table).services) {
    if (const auto label = ts::service_label(entry.descriptors)) ts::decode_text(label->name);
  }
  auto pmt = ts::parse_pmt(table);
  ts::remap_pids(pmt, [](ts::Pid pid) { return pid; });
  for (const auto& component : pmt.components) engine::keeps({}, component);
  ts::parse_time_table(ts::with_crc(copy_of(bytes)));
  const auto whole = ts::make_section({}, bytes.first(std::min<std::size_t>(bytes.size(), 1000)));
  ts::parse_handover(ts::Section::check(whole).value());
}

std::vector<Bytes> section_seeds() {
  std::vector<Bytes> seeds;
  std::map<ts::Pid, ts::SectionReader> readers;
  for (const auto& packet : small_feed()) {
    readers[packet.pid()].read(packet, {}, [&](ByteView bytes, Instant) {
      if (const auto section = ts::Section::check(bytes)) seeds.push_back(copy_of(section->body()));
    });
  }
  return seeds;
}

void parse_mip(ByteView bytes) {
  ts::parse_addressing(bytes);
  engine::SlicePatcher patcher;
  for (ts::Packet packet : ts::as_packets(bytes)) {
    patcher.patch(packet, {.arrival = {}, .wait = 20ms});
    ts::seal(std::span{packet.bytes}.first(std::min<std::size_t>(6U + packet.bytes[5], 188)));
    if (const auto mip = dvbt::parse_mip(packet)) dvbt::to_string(mip->tps);
  }
}

void parse_t2mi(ByteView bytes) {
  dvbt2::parse_l1(bytes);
  dvbt2::T2miDemux demux;
  for (const auto& packet : ts::as_packets(bytes))
    demux.read(packet, [](const dvbt2::T2miItem&) {});
  headend::PlpInput input{{dvbt2::Transport{}.pid, dvbt2::PlpId{1}}};
  Uptime now;
  for (const auto& packet : ts::as_packets(bytes)) {
    input.take({&packet, 1}, now += 1ms);
    input.release(now);
  }
}

std::vector<Bytes> t2mi_seeds() {
  const auto plan = selftest::plan_of(selftest::kThreePlpPlan);
  const auto& t2 = std::get<engine::Dvbt2Plan>(plan.system);
  dvbt2::Gateway gateway{t2.mode, t2.transport, plan.transmitters};
  for (gateway.begin(0); !gateway.complete();) {
    const auto block = gateway.wanted();
    gateway.add(selftest::Stream(static_cast<std::size_t>(block.end_slot - block.first_slot),
                                 ts::null_packet()));
  }
  return {dvbt2::encode_l1(t2.mode, 0), copy_of(ts::as_bytes(gateway.packets().last(60)))};
}

/// The fuzzer cannot guess a CRC, nor build the frames that a lock needs. So its bytes are edits of
/// a sound stream: the place of a packet, the place of a byte in it, and what to do.
void relay_edited_stream(ByteView bytes) {
  constexpr std::size_t kEdit = 4;
  static const auto streams = [] {
    std::array<selftest::Stream, 2> made;
    const auto plan = selftest::plan_of(selftest::kThreePlpPlan);
    const auto& t2 = std::get<engine::Dvbt2Plan>(plan.system);
    dvbt2::Gateway gateway{t2.mode, t2.transport, plan.transmitters};
    for (int frame = 0; frame < 7; ++frame) {
      for (gateway.begin(frame); !gateway.complete();) {
        const auto block = gateway.wanted();
        gateway.add(selftest::Stream(static_cast<std::size_t>(block.end_slot - block.first_slot),
                                     ts::null_packet()));
      }
      std::ranges::copy(gateway.packets(), std::back_inserter(made[0]));
    }
    const dvbt::Mode mode{dvbt::Bandwidth::k8MHz, dvbt::Fft::k8K, dvbt::Constellation::kQpsk,
                          dvbt::CodeRate::k1_2, dvbt::Guard::k1_4};
    for (int frame = 0; frame < 5; ++frame) {
      made[1].push_back(dvbt::encode(dvbt::mip_from_epoch({mode}, frame, 900ms)));
      for (unsigned count = 1; count < 2016; ++count)
        made[1].push_back(ts::Packet::stuffing(ts::Pid{0x100}, count));
    }
    return made;
  }();
  if (bytes.empty()) return;
  const bool is_t2 = bytes[0] % 2 == 0;
  std::array copies{streams.at(is_t2 ? 0 : 1), streams.at(is_t2 ? 0 : 1)};
  for (ByteView edit = bytes.subspan(1); edit.size() >= kEdit; edit = edit.subspan(kEdit)) {
    auto& copy = copies.at(edit[3] % 2);
    const auto at = copy.begin() + static_cast<std::ptrdiff_t>(ts::load16(edit, 0) % copy.size());
    if (edit[2] >= ts::kPacketSize) {
      copy.erase(at, at + std::min<std::ptrdiff_t>(edit[3] / 2, copy.end() - at - 1));
    } else if (edit[2] > 0) {
      at->bytes.at(edit[2]) ^= edit[3];
      if (at->pid() == ts::Pid::kMip)
        ts::seal(std::span{at->bytes}.first(std::min<std::size_t>(6U + at->bytes[5], 188)));
    }
  }
  Discard output;
  relay::Relay relay{selftest::plan_of(is_t2 ? R"(feed { name: "f" } relay { t2mi {} })"
                                             : R"(feed { name: "f" } relay { dvbt {} })"),
                     output};
  relay.set_patience({.switches_gateways = bytes[0] % 4 >= 2});
  for (std::size_t at = 0; at < copies[0].size() || at < copies[1].size(); at += 7) {
    const Ticks since = static_cast<std::int64_t>(at) * 300us;
    relay.advance(Uptime{since}, selftest::kSomeDay + since);
    for (std::size_t copy = 0; copy < copies.size(); ++copy) {
      const ts::Packets all = copies.at(copy);
      if (at < all.size())
        relay.push_copy({copy, copies.size()},
                        {all.subspan(at, std::min<std::size_t>(7, all.size() - at))},
                        Uptime{since});
    }
  }
  relay.finish();
}

std::vector<Bytes> relay_seeds() {
  return {{0}, {1}, {2, 9, 0, 200, 14}, {3, 9, 0, 200, 14, 20, 0, 9, 1}};
}

void parse_hls(ByteView bytes) {
  if (bytes.empty() || bytes[0] != ts::kSyncByte) {
    hls::parse_playlist(platform::text_of(bytes));
    return;
  }
  const auto media = hls::index_media({.duration = 1s}, ts::as_bytes(ts::as_packets(bytes)));
  hls::date_media(media, selftest::kSomeDay, 1s, hls::Rules::kSecond);
  hls::Injector injector{{40'000'000}, false};
  for (injector.add(media, 0s); !injector.empty();) injector.pop(injector.due());
}

std::vector<Bytes> hls_seeds() {
  return {
      from_text("#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"a\"\n#EXT-X-STREAM-INF:BANDWIDTH=1,"
                "AUDIO=\"a\"\nv\n"),
      from_text(
          "#EXTM3U\n#EXT-X-MEDIA-SEQUENCE:2\n#EXT-X-KEY:METHOD=AES-128,URI=\"k\",IV=0x1F\n#EXTINF:"
          "2.5,\n"
          "#EXT-X-PROGRAM-DATE-TIME:2031-05-06T09:38:09.250+02:30\n#EXT-X-BYTERANGE:376@0\na.ts\n"),
      copy_of(ts::as_bytes(small_feed()))};
}

std::vector<Bytes> mip_seeds() {
  return {copy_of(dvbt::encode(dvbt::mip_from_epoch({}, 1, 900ms)).bytes)};
}

}  // namespace

/// Short inputs run faster, so the feed is there in pieces too.
std::vector<Bytes> packet_seeds() {
  const auto feed = small_feed();
  std::vector<Bytes> seeds{copy_of(ts::as_bytes(feed))};
  for (const std::size_t count : {10U, 30U, 90U})
    seeds.push_back(copy_of(ts::as_bytes(ts::Packets{feed}.first(count))));
  return seeds;
}

Targets stream_targets() {
  return {{"packets", {parse_packets, packet_seeds}},
          {"sections", {parse_sections, section_seeds}},
          {"mip", {parse_mip, mip_seeds}},
          {"t2mi", {parse_t2mi, t2mi_seeds}},
          {"relay", {relay_edited_stream, relay_seeds}},
          {"playlists", {parse_hls, hls_seeds}}};
}

}  // namespace sfn::fuzz
