// One libFuzzer program for every parser. SFN_FUZZ names the target; with SFN_SEEDS it only writes
// each target's seeds into that folder.
#include <filesystem>
#include <fstream>

#include "drivers/feed/satip_report.h"
#include "drivers/modulator/slip.h"
#include "drivers/net/host.h"
#include "firmware/client/wire.h"
#include "firmware/dvbt2/l1.h"
#include "firmware/engine/engine.h"
#include "firmware/golden/plans.h"
#include "firmware/hls/dated_feed.h"
#include "firmware/hls/injector.h"
#include "firmware/proto/api.pb.h"
#include "firmware/proto/board.pb.h"
#include "firmware/site/settings.h"
#include "firmware/ts/crc.h"
#include "firmware/ts/pes.h"
#include "firmware/ts/text.h"
#include "firmware/zap/zapper.h"
#include "platform/descriptor.h"
#include "tools/analysis/t2mi_demux.h"

namespace sfn::fuzz {
namespace {

using ts::Bytes;
using ts::ByteView;

struct Target {
  std::function<void(ByteView)> parse;
  std::function<std::vector<Bytes>()> seeds;
};

Bytes copy_of(ByteView bytes) { return {bytes.begin(), bytes.end()}; }
Bytes from_text(std::string_view text) { return copy_of(platform::bytes_of(text)); }

/// The input as messages, each after its length in two bytes.
void for_each_message(ByteView bytes, const std::function<void(ByteView, platform::Uptime)>& take) {
  for (platform::Uptime now{1s}; bytes.size() > 2; now += 3ms) {
    const std::size_t size = std::min<std::size_t>(ts::load16(bytes, 0) % 1500, bytes.size() - 2);
    take(copy_of(bytes.subspan(2, size)), now);
    bytes = bytes.subspan(2 + size);
  }
}

void add_message(Bytes& all, ByteView head, ByteView rest = {}) {
  ts::BitWriter out;
  all = out.append(all).put(16, head.size() + rest.size()).append(head).append(rest).bytes();
}

struct Discard final : engine::Output {
  void end_frame(const engine::FrameReport& /*report*/, ts::Packets /*packets*/,
                 engine::Doubts /*doubts*/) override {}
  void notify(const engine::Event& /*event*/) override {}
};

golden::Stream small_feed() {
  return golden::build(
      {.duration = 1500ms, .load = 1, .carrier = BitRate{300'000}, .eit = true, .scrambled = true});
}

void parse_packets(ByteView bytes) {
  static const auto plan =
      golden::simple_plan("dvbt {}", "emm {} service { id: 104 time_sliced: true }");
  Discard output;
  engine::Engine engine{plan, output};
  engine.start_near(plan.epoch.utc(golden::kSomeDay));
  zap::Zapper zapper{ts::ServiceId{101}, {}, [](const ts::Packet&, Instant) {}};
  ts::Deframer deframer;
  bytes = bytes.first(std::min(bytes.size(), deframer.room().size()));
  std::ranges::copy(bytes, deframer.room().begin());
  deframer.commit(bytes.size());
  deframer.finish();
  Instant now{};
  for (auto batch = deframer.next(); !batch.empty(); batch = deframer.next()) {
    engine.push(0, batch);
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
  analysis::T2miDemux demux;
  for (const auto& packet : ts::as_packets(bytes))
    demux.read(packet, [](const analysis::T2miItem&) {});
}

std::vector<Bytes> t2mi_seeds() {
  const auto plan = golden::plan_of(golden::kThreePlpPlan);
  const auto& t2 = std::get<engine::Dvbt2Plan>(plan.system);
  dvbt2::Gateway gateway{t2.mode, t2.transport, plan.transmitters};
  for (gateway.begin(0); !gateway.complete();) {
    const auto block = gateway.wanted();
    gateway.add(golden::Stream(static_cast<std::size_t>(block.end_slot - block.first_slot),
                               ts::null_packet()));
  }
  return {dvbt2::encode_l1(t2.mode, 0), copy_of(ts::as_bytes(gateway.packets().last(60)))};
}

constexpr net::Endpoint kGroup{net::Ipv4{0xEF010101}, 5000};

net::HostSettings host_settings(std::uint32_t number) {
  return {.interface = {net::Ipv4{0xC0000200 + number}, 24}, .check_udp_checksums = false};
}

void parse_frames(ByteView bytes) {
  net::Host host{host_settings(1), {2, 0, 0, 0, 0, 1}, [](ByteView, ByteView) { return true; }};
  host.listen({kGroup}, [](ByteView payload, platform::Uptime) { ts::crc32(payload); });
  net::Igmp igmp{3, 1, [](net::Ipv4, ByteView) {}};
  igmp.join(kGroup.address, {});
  for_each_message(bytes, [&](ByteView frame, platform::Uptime now) {
    host.receive(frame, 0, now);
    host.tick(now, true);
    igmp.take(frame, now);
  });
}

std::vector<Bytes> frame_seeds() {
  Bytes all;
  net::Host host{host_settings(2), {2, 0, 0, 0, 0, 2}, [&](ByteView head, ByteView rest) {
                   add_message(all, head, rest);
                   return true;
                 }};
  host.listen({kGroup}, {});
  host.prepare({net::Ipv4{0xC0000201}, 5000});
  host.tick(platform::Uptime{1s}, true);
  host.send(kGroup, Bytes(20));
  return {all};
}

void parse_rtp(ByteView bytes) {
  rtp::Receiver receiver{10ms,
                         [](const ts::Batch& batch) { ts::crc32(ts::as_bytes(batch.packets)); }};
  for_each_message(bytes, [&](ByteView datagram, platform::Uptime now) {
    if (datagram.size() > 1 && datagram[1] == 96) {
      receiver.take_fec(datagram, now);
    } else {
      receiver.take(datagram, now, datagram.size() % 2);
    }
    receiver.expire(now);
    feed::parse_satip_report(datagram);
  });
  receiver.finish();
}

std::vector<Bytes> rtp_seeds() {
  Bytes all;
  rtp::Parity row{.base = 0, .stride = 1, .count = 4, .row = true};
  for (int sequence = 0; sequence < 4; ++sequence) {
    const auto head = ts::BitWriter{}.put(16, 0x8021).put(16, sequence).put(64, 0).bytes();
    row.add({.payload = ts::null_packet().bytes});
    if (sequence != 2) add_message(all, head, ts::null_packet().bytes);
  }
  Bytes parity(1400);
  parity.resize(rtp::write_parity(row, parity));
  add_message(all, ts::BitWriter{}.put(16, 0x8060).put(16, 0).put(64, 0).bytes(), parity);
  const auto text = from_text("ver=1.0;src=1;tuner=1,200,1,9,11494,h,dvbs2;");
  add_message(all,
              ts::BitWriter{}
                  .put(32, 0x80CC000E)
                  .put(32, 0)
                  .append(from_text("SES1"))
                  .put(32, text.size())
                  .bytes(),
              text);
  return {all};
}

void parse_hls(ByteView bytes) {
  if (bytes.empty() || bytes[0] != ts::kSyncByte) {
    hls::parse_playlist(platform::text_of(bytes));
    return;
  }
  const auto media = hls::index_media({.duration = 1s}, ts::as_bytes(ts::as_packets(bytes)));
  hls::date_media(media, golden::kSomeDay, 1s);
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

void parse_documents(ByteView bytes) {
  if (!bytes.empty() && bytes[0] == 'c') site::parse_settings("", platform::text_of(bytes));
  config::parse_plan("", platform::text_of(bytes));
}

std::vector<Bytes> document_seeds() {
  const std::string ids = "transport_stream_id: 1 original_network_id: 2 ";
  return {
      from_text(ids + golden::full_plan()), from_text(ids + golden::kThreePlpPlan),
      from_text(
          R"({"transport_stream_id": "0x1", "feed": [{"name": "a", "service": [{"id": 1}]}]})"),
      from_text(R"(clock { source: FEED } port { name: "a" dpdk_device: "d" address: "10.0.0.1/8" }
              feed { name: "a" path { url: "rtp://1.2.3.4@232.1.1.1:6" } } output { device: "d" })")};
}

void parse_control(ByteView bytes) {
  client::announced_length(platform::text_of(bytes));
  proto::Request{}.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()));
  const auto take = [](ByteView message) {
    proto::BoardStatus{}.ParseFromArray(message.data(), static_cast<int>(message.size()));
  };
  modulator::SlipReader reader;
  reader.read(bytes, take);
  reader.read(modulator::slip_frame(bytes), take);
}

const std::map<std::string, Target>& targets() {
  static const std::map<std::string, Target> all{
      {"packets",
       {parse_packets, [] { return std::vector<Bytes>{copy_of(ts::as_bytes(small_feed()))}; }}},
      {"sections", {parse_sections, section_seeds}},
      {"mip",
       {parse_mip,
        [] {
          return std::vector<Bytes>{
              copy_of(dvbt::encode(dvbt::mip_from_epoch({}, 1, 900ms)).bytes)};
        }}},
      {"t2mi", {parse_t2mi, t2mi_seeds}},
      {"network", {parse_frames, frame_seeds}},
      {"rtp", {parse_rtp, rtp_seeds}},
      {"hls", {parse_hls, hls_seeds}},
      {"documents", {parse_documents, document_seeds}},
      {"control", {parse_control, [] {
                     return std::vector<Bytes>{modulator::slip_frame(Bytes{0x08, 0x01})};
                   }}}};
  return all;
}

void write_seeds(const std::filesystem::path& folder) {
  for (const auto& [name, target] : targets()) {
    std::filesystem::create_directories(folder / name);
    for (int number = 0; const auto& seed : target.seeds()) {
      std::ofstream{folder / name / std::to_string(number++)} << platform::text_of(seed);
    }
  }
}

}  // namespace
}  // namespace sfn::fuzz

extern "C" int LLVMFuzzerInitialize(int* /*argc*/, char*** /*argv*/) {
  google::protobuf::SetLogHandler(nullptr);
  const char* folder = secure_getenv("SFN_SEEDS");
  if (folder == nullptr) return 0;
  sfn::fuzz::write_seeds(folder);
  std::quick_exit(0);
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  static const auto& target = sfn::fuzz::targets().at(secure_getenv("SFN_FUZZ"));
  try {
    target.parse({bytes, size});
  } catch (const std::invalid_argument&) {
    return 0;  // A refusal, which is what bad input should get.
  }
  return 0;
}
