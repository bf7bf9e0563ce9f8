// What arrives on the network ports and on the modulator's control line.
#include <ranges>

#include "drivers/feed/satip_report.h"
#include "drivers/modulator/slip.h"
#include "drivers/net/host.h"
#include "drivers/rtp/receiver.h"
#include "firmware/core/ts/crc.h"
#include "firmware/core/ts/text.h"
#include "firmware/proto/board.pb.h"
#include "tests/fuzz/target.h"

namespace sfn::fuzz {
namespace {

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
  // A small window is quicker to make, and sooner overrun.
  rtp::Receiver receiver{
      10ms, [](const ts::Batch& batch) { ts::crc32(ts::as_bytes(batch.packets)); }, 512};
  for_each_message(bytes, [&](ByteView datagram, platform::Uptime now) {
    if (datagram.size() > 1 && datagram[1] == 96) {
      receiver.take_fec(datagram, now);
    } else {
      receiver.take(datagram, now, datagram.size() % 2);
    }
    receiver.expire(now);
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
  return {all};
}

void parse_rtsp(ByteView bytes) {
  feed::parse_satip_report(bytes);
  feed::SatipSession session;
  for (const auto line : std::views::split(platform::text_of(bytes), '\n')) {
    session.read_header({line.begin(), line.end()});
  }
  if (session.timeout <= 0s) std::abort();
}

std::vector<Bytes> rtsp_seeds() {
  const auto text = from_text("ver=1.0;src=1;tuner=1,200,1,9,11494,h,dvbs2;");
  ts::BitWriter report;
  report.put(32, 0x80CC000E).put(32, 0).append(from_text("SES1")).put(32, text.size());
  return {report.append(text).bytes(),
          from_text("RTSP/1.0 200 OK\r\nSession: 12;timeout=30\r\ncom.ses.streamID: 2\r\n\r\n")};
}

void parse_board(ByteView bytes) {
  modulator::SlipReader reader;
  const auto take = [](ByteView message) {
    proto::BoardStatus status;
    status.ParseFromArray(message.data(), static_cast<int>(message.size()));
    ts::printable(status.fault());
  };
  reader.read(bytes, take);
  // Whatever came before, a sound frame gets through.
  const auto message = bytes.first(std::min<std::size_t>(bytes.size(), 200));
  Bytes last;
  reader.read(modulator::slip_frame(message), [&](ByteView got) { take(last = copy_of(got)); });
  if (!message.empty() && last != copy_of(message)) std::abort();
}

std::vector<Bytes> board_seeds() {
  proto::BoardStatus status;
  status.set_radiating(true);
  status.set_fault("too hot");
  const Bytes message = from_text(status.SerializeAsString());
  return {message, modulator::slip_frame(message)};
}

}  // namespace

Targets link_targets() {
  return {{"network", {parse_frames, frame_seeds}},
          {"fec", {parse_rtp, rtp_seeds}},
          {"rtsp", {parse_rtsp, rtsp_seeds}},
          {"board", {parse_board, board_seeds}}};
}

}  // namespace sfn::fuzz
