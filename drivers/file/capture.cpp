#include "drivers/file/capture.h"

#include <fmt/core.h>
#include <pcap/pcap.h>

#include <algorithm>
#include <utility>

namespace sfn::file {
namespace {

constexpr Ticks kCapturePatience = 100ms;
// Five packets and a part, as rtp::surely_has_packets() needs.
constexpr std::size_t kEnoughToRecognise = 1024;
constexpr std::size_t kMostUnassigned = 64;

/// libpcap reads from a FILE, and `source` may be a pipe that has been rewound.
pcap* open_capture(ByteSource& source) {
  cookie_io_functions_t functions{};
  functions.read = [](void* cookie, char* buffer, std::size_t size) -> ssize_t {
    try {
      return static_cast<ssize_t>(
          static_cast<ByteSource*>(cookie)->read({reinterpret_cast<std::uint8_t*>(buffer), size}));
    } catch (const std::exception&) {
      return -1;
    }
  };
  FILE* stream = fopencookie(&source, "r", functions);
  if (stream == nullptr) platform::throw_errno("cannot read " + source.name());
  std::array<char, PCAP_ERRBUF_SIZE> error{};
  pcap* capture = pcap_fopen_offline(stream, error.data());
  if (capture != nullptr) return capture;
  static_cast<void>(std::fclose(stream));
  throw std::runtime_error{fmt::format("{}: unreadable capture: {}", source.name(), error.data())};
}

/// Sure enough to choose a flow by, among other traffic.
bool carries_stream(ts::ByteView bytes) {
  const auto inner = rtp::parse(bytes);
  if (inner && rtp::packet_stride(inner->payload) > 0) return true;
  // Row parity over an odd number of datagrams has sync bytes in it too.
  if (inner && inner->type != rtp::kMp2t && rtp::parse_parity(inner->payload)) return false;
  return rtp::surely_has_packets(bytes);
}

}  // namespace

bool Capture::recognises(ts::ByteView start) {
  // pcap in microseconds and in nanoseconds, each in both byte orders; then pcapng.
  constexpr std::array kMagics{0xA1B2C3D4U, 0xD4C3B2A1U, 0xA1B23C4DU, 0x4D3CB2A1U, 0x0A0D0D0AU};
  return start.size() >= 4 && std::ranges::count(kMagics, ts::load32(start, 0)) > 0;
}

Capture::Capture(ByteSource& source, std::optional<net::Endpoint> flow)
    : name_(source.name()),
      pcap_(open_capture(source), pcap_close),
      flow_(flow),
      chosen_(flow.has_value()),
      receiver_(kCapturePatience,
                [this](const ts::Batch& batch) {
                  if (batch.empty()) return;
                  if (runs_.empty() || batch.lost > 0 || batch.broken) {
                    runs_.push_back({.loss = {.lost = batch.lost, .broken = batch.broken}});
                  }
                  runs_.back().count += batch.packets.size();
                  packets_.insert(packets_.end(), batch.packets.begin(), batch.packets.end());
                  has_packets_ |= !batch.packets.empty();
                }),
      fragments_([this](net::Ipv4 to, const net::Discard& discard) { note(to, discard); }) {}

std::optional<ts::ByteView> Capture::ip_bytes(ts::ByteView record) const {
  const auto after = [&](std::size_t header) {
    return record.subspan(std::min(header, record.size()));
  };
  // The sizes are those of libpcap's link-layer header types; see pcap-linktype(7).
  switch (const int link = pcap_datalink(pcap_.get())) {
    case DLT_EN10MB: {
      const auto frame = net::parse_ethernet(record);
      if (!frame || frame->type != net::EtherType::kIpv4) return {};
      return frame->payload;
    }
    case DLT_RAW:
    case DLT_IPV4: return record;
    case DLT_NULL:
    case DLT_LOOP: return after(4);
    case DLT_LINUX_SLL: return after(16);
    case DLT_LINUX_SLL2: return after(20);
    default:
      throw std::runtime_error{
          fmt::format("{}: link type {} is not supported; capture on Ethernet", name_, link)};
  }
}

/// A short datagram shows its stream only together with those before it.
void Capture::seek_flow(const net::UdpDatagram& datagram, platform::Uptime time) {
  const auto payload = datagram.payload();
  if (unassigned_.size() == kMostUnassigned) unassigned_.pop_front();
  unassigned_.push_back({datagram.from, datagram.to, time, {payload.begin(), payload.end()}});
  ts::Bytes bare;
  ts::Bytes in_rtp;
  for (const Unassigned& one : unassigned_) {
    if (one.to != datagram.to || one.payload.size() >= kEnoughToRecognise) continue;
    bare.insert(bare.end(), one.payload.begin(), one.payload.end());
    if (const auto inner = rtp::parse(one.payload); inner && inner->type == rtp::kMp2t)
      in_rtp.insert(in_rtp.end(), inner->payload.begin(), inner->payload.end());
  }
  if (!carries_stream(payload) && !rtp::surely_has_packets(bare) &&
      !rtp::surely_has_packets(in_rtp))
    return;
  flow_ = datagram.to;
  for (const Unassigned& one : std::exchange(unassigned_, {})) {
    if (one.to == flow_) receiver_.take(one.payload, one.time, 0, one.from);
  }
}

void Capture::take(const net::UdpDatagram& datagram, platform::Uptime time) {
  if (!flow_) return seek_flow(datagram, time);
  const auto payload = datagram.payload();
  if (flow_ != datagram.to && !chosen_ && carries_stream(payload)) {
    throw std::invalid_argument{fmt::format(
        "{0} has streams to both {1} and {2}; choose one by adding it to the name, as in {0}#{1}",
        name_, net::to_string(*flow_), net::to_string(datagram.to))};
  }
  if (datagram.to == *flow_) {
    receiver_.take(payload, time, 0, datagram.from);
  } else if (datagram.to == flow_->with_port_offset(rtp::kColumnPortOffset) ||
             datagram.to == flow_->with_port_offset(rtp::kRowPortOffset)) {
    receiver_.take_fec(payload, time, datagram.from);
  }
  note_receivers_discards();
  receiver_.expire(time);
  note_receivers_discards();
}

// Checksums are not checked: a capture on the sending host sees them before the NIC fills them.
void Capture::take(const net::IpPacket& packet, platform::Uptime time) {
  if (packet.protocol != net::Protocol::kUdp) return;
  if (packet.missing > 0) {
    return note(
        packet.to,
        {net::Discard::Reason::kCutShort, packet.payload.size() + packet.missing, {packet.from}});
  }
  const auto whole = packet.is_fragment() ? fragments_.take(packet, time) : packet;
  if (const auto datagram = whole ? net::parse_udp(*whole) : std::nullopt) take(*datagram, time);
}

/// Only a datagram's first fragment has its port, so the address alone says whose it is.
void Capture::note(net::Ipv4 to, const net::Discard& discard) {
  if (!flow_ || flow_->address == to) discards_[discard.reason].add(discard);
}

void Capture::note_receivers_discards() {
  const auto& [count, latest] = receiver_.status().discards;
  if (count > noted_) discards_[latest.reason].add(latest, count - std::exchange(noted_, count));
}

std::vector<std::string> Capture::warnings() const {
  std::vector<std::string> sentences;
  sentences.reserve(discards_.size());
  for (const auto& [reason, discards] : discards_) {
    sentences.push_back(
        fmt::format("{}: input is discarded {}: {}", name_,
                    discards.count == 1 ? "once" : fmt::format("{} times", discards.count),
                    net::to_string(discards.latest)));
  }
  return sentences;
}

void Capture::finish() {
  finished_ = true;
  receiver_.finish();
  note_receivers_discards();
  fragments_.expire(last_time_ + 2 * net::Reassembler::kLongestWait);
  if (has_packets_) return;
  std::string why;
  if (cut_short_) {
    why = "; its packets are cut short, so capture with a snap length of 0";
  } else if (!discards_.empty()) {
    why = "; " + net::to_string(discards_.begin()->second.latest);
  }
  throw std::runtime_error{
      fmt::format("{}: the capture has no transport stream in UDP over IPv4{}{}", name_,
                  flow_ ? " to " + net::to_string(*flow_) : "", why)};
}

void Capture::read_record() {
  pcap_pkthdr* header = nullptr;
  const std::uint8_t* bytes = nullptr;
  if (const int result = pcap_next_ex(pcap_.get(), &header, &bytes); result != 1) {
    // A capture that was stopped in mid-record ends there; any other fault must not pass for an
    // end.
    if (result == PCAP_ERROR && std::feof(pcap_file(pcap_.get())) == 0) {
      throw std::runtime_error{
          fmt::format("{}: unreadable capture: {}", name_, pcap_geterr(pcap_.get()))};
    }
    return finish();
  }
  cut_short_ |= header->caplen < header->len;
  const auto seconds = static_cast<std::uint32_t>(header->ts.tv_sec);
  last_time_ = platform::Uptime{Ticks{seconds * 1s} + header->ts.tv_usec * 1us};
  const auto ip = ip_bytes({bytes, header->caplen});
  if (const auto packet = ip ? net::parse_ip(*ip) : std::nullopt) take(*packet, last_time_);
}

ts::Batch Capture::next() {
  if (next_run_ == runs_.size()) {
    runs_.clear();
    packets_.clear();
    next_run_ = next_packet_ = 0;
    while (runs_.empty() && !finished_) read_record();
    if (runs_.empty()) return {};
  }
  const Run& run = runs_[next_run_++];
  ts::Batch batch = run.loss;
  batch.packets = ts::Packets{packets_}.subspan(next_packet_, run.count);
  next_packet_ += run.count;
  return batch;
}

}  // namespace sfn::file
