#include "tests/relay/gateway_stream.h"

#include "firmware/config/plan_file.h"
#include "firmware/core/ts/crc.h"

namespace sfn::test {
namespace {

/// Calls `found` with each T2-MI packet that has a right CRC, and the index of its last transport
/// packet.
void find_t2mi(const Stream& stream, ts::Pid pid,
               const std::function<void(ts::Bytes, std::size_t)>& found) {
  ts::Bytes bytes;
  const auto take_whole_packets = [&](std::size_t index) {
    while (bytes.size() >= 10) {
      const std::ptrdiff_t size = 10 + (bytes[4] * 256 + bytes[5] + 7) / 8;
      if (size > std::ssize(bytes)) return;
      ts::Bytes packet{bytes.begin(), bytes.begin() + size};
      bytes.erase(bytes.begin(), bytes.begin() + size);
      if (ts::crc32(packet) == 0) found(std::move(packet), index);
    }
  };
  for (std::size_t index = 0; index < stream.size(); ++index) {
    ts::ByteView payload = stream[index].payload();
    if (stream[index].pid() != pid || payload.empty()) continue;
    if (stream[index].unit_start()) {
      const auto rest = payload.subspan(1, payload[0]);
      bytes.insert(bytes.end(), rest.begin(), rest.end());
      take_whole_packets(index);
      bytes.clear();
      payload = payload.subspan(1 + rest.size());
    } else if (bytes.empty()) {
      continue;
    }
    bytes.insert(bytes.end(), payload.begin(), payload.end());
    take_whole_packets(index);
  }
}

}  // namespace

std::string national_plan(const std::string& time) {
  return R"(stream_rules: 3 transport_stream_id: 0x0101 original_network_id: 0x20fa
feed { name: "east" reference_pid: 0x1ff0
       service { id: 101 plp: 0 } service { id: 102 plp: 1 } service { id: 103 plp: 2 } }
transmitter { id: 11 time_offset_ns: -10000 }
dvbt2 { bandwidth_khz: 6000 fft: FFT_16K guard_interval: GUARD_1_8 pilot_pattern: PP3
        data_symbols: 41 t2_system_id: 1
        plp { id: 0 modulation: QPSK code_rate: RATE_1_2 blocks: 5 }
        plp { id: 1 modulation: QPSK code_rate: RATE_3_5 blocks: 4 }
        plp { id: 2 modulation: QPSK code_rate: RATE_1_2 fec_frame: FEC_SHORT blocks: 20
              input_mode: NORMAL_MODE } )" +
         time + " }";
}

std::string regional_plan(const std::string& in_regional_feed, const std::string& in_relayed_feed) {
  return fmt::format(R"(stream_rules: 3 transport_stream_id: 0x0102 original_network_id: 0x20fa
feed {{ name: "east" {} }}
feed {{ name: "regional" reference_pid: 0x1ff0 {} service {{ id: 103 output_id: 301 plp: 1 }} }}
relay {{ t2mi {{ pid: 0x1000 replace_plp: 1 }} }})",
                     in_relayed_feed, in_regional_feed);
}

GatewayStream GatewayStream::of(const SiteRun& gateway, Ticks delay) {
  GatewayStream stream;
  for (const Frame& frame : gateway.frames) {
    const engine::FrameHead& head = frame.report.head;
    std::int64_t place = 0;
    for (const ts::Packet& packet : frame.packets) {
      stream.packets.push_back(packet);
      stream.times.push_back(head.start + delay +
                             head.duration.floor() * place++ / std::ssize(frame.packets));
    }
  }
  return stream;
}

GatewayStream GatewayStream::made_by(const std::string& plan, const FeedRecipe& recipe) {
  return of(run_site(config::parse_plan("plan", plan).plan, build(recipe)));
}

GatewayStream GatewayStream::repacked(const Edit& edit) const {
  ts::Bytes bytes;
  std::set<std::size_t> starts;
  std::map<std::size_t, Instant> ready;  // By the end of each T2-MI packet.
  std::uint8_t count = 77;
  find_t2mi(packets, kT2miPid, [&](ts::Bytes packet, std::size_t index) {
    if (edit) edit(packet);
    if (packet.empty()) return;
    packet[1] = count++;
    ts::store16(packet, 4, (packet.size() - 10) * 8);
    ts::seal(packet);
    starts.insert(bytes.size());
    bytes.insert(bytes.end(), packet.begin(), packet.end());
    ready[bytes.size()] = times[index];
  });
  GatewayStream stream;
  for (std::size_t at = 0; at + ts::kPayloadSize <= bytes.size();) {
    ts::Packet packet =
        ts::Packet::stuffing(kT2miPid, static_cast<unsigned>(stream.packets.size()));
    std::size_t from = 4;
    const auto next = starts.lower_bound(at);
    if (next != starts.end() && *next - at < ts::kPayloadSize - 1) {
      packet.set_unit_start();
      packet.bytes[from++] = static_cast<std::uint8_t>(*next - at);
    } else if (next != starts.end() && *next - at == ts::kPayloadSize - 1) {
      packet.bytes[3] |= 0x20U;  // An adaptation field of one byte.
      packet.bytes[from++] = 0;
    }
    std::copy_n(&bytes[at], ts::kPacketSize - from, &packet.bytes[from]);
    stream.packets.push_back(packet);
    stream.times.push_back(ready.upper_bound(at)->second);
    at += ts::kPacketSize - from;
  }
  return stream;
}

GatewayStream GatewayStream::in_carrier(const Stream& feed, const FeedRecipe& recipe) const {
  GatewayStream carrier;
  std::size_t next = 0;
  for (std::size_t index = 0; index < feed.size(); ++index) {
    const Instant time =
        recipe.start + recipe.duration * static_cast<std::int64_t>(index) / std::ssize(feed);
    while (next < packets.size() && packets[next].pid() != kT2miPid) ++next;
    const bool is_due =
        next < packets.size() && times[next] <= time && feed[index].pid() == ts::Pid::kNull;
    carrier.packets.push_back(is_due ? packets[next++] : feed[index]);
    carrier.times.push_back(time);
  }
  return carrier;
}

std::vector<ts::Bytes> t2mi_packets(const Stream& stream, ts::Pid pid) {
  std::vector<ts::Bytes> all;
  find_t2mi(stream, pid,
            [&](ts::Bytes packet, std::size_t /*index*/) { all.push_back(std::move(packet)); });
  return all;
}

testing::AssertionResult is_part_of(const std::vector<ts::Bytes>& part,
                                    const std::vector<ts::Bytes>& whole) {
  if (part.empty()) return testing::AssertionFailure() << "there are no T2-MI packets";
  if (!std::ranges::search(whole, part).empty()) return testing::AssertionSuccess();
  const auto first = std::ranges::find(whole, part.front());
  const auto same =
      std::ranges::mismatch(part, std::ranges::subrange{first, whole.end()}).in1 - part.begin();
  return testing::AssertionFailure()
         << "T2-MI packet " << same << " of " << part.size() << " differs";
}

void put_field(ts::Bytes& packet, std::size_t first_bit, std::size_t bits, std::uint64_t value) {
  for (std::size_t bit = 0; bit < bits; ++bit) {
    std::uint8_t& byte = packet.at(6 + (first_bit + bit) / 8);
    const unsigned mask = 0x80U >> (first_bit + bit) % 8;
    byte = static_cast<std::uint8_t>((value >> (bits - 1 - bit) & 1U) != 0 ? byte | mask
                                                                           : byte & ~mask);
  }
}

void shift_timestamp(ts::Bytes& packet, Ticks shift) {
  constexpr std::int64_t kSubseconds = 48'000'000;
  if (packet[0] != 0x20) return;
  const auto timestamp = dvbt2::parse_timestamp(ts::ByteView{packet}.subspan(6)).value();
  const std::int64_t shifted = timestamp.subseconds + shift.count() * 16 / 9;
  if (!timestamp.relative())
    put_field(
        packet, 8, 40,
        static_cast<std::uint64_t>(timestamp.seconds_since_2000 + floor_div(shifted, kSubseconds)));
  put_field(packet, 48, 27, static_cast<std::uint64_t>(floor_mod(shifted, kSubseconds)));
}

std::string RelayNetwork::path(int gateway, int path) {
  return fmt::format(R"(path {{ url: "{}://{}:5000" }})", path == 3 ? "udp" : "rtp",
                     net::to_string(address(gateway, path)));
}

RelayNetwork::RelayNetwork(const FeedRecipe& recipe)
    : Network(recipe), port_([this](const net::Endpoint& to, ts::ByteView payload) {
        broadcast(to, payload);
        return true;
      }) {
  replace_feed([this] { play_all(); });
}

void RelayNetwork::add_gateway(GatewayStream stream) {
  const int number = static_cast<int>(gateways_.size()) + 1;
  std::vector<rtp::Destination> destinations;
  for (const int path : {1, 2, 3})
    destinations.push_back({&port_, {path != 3, {{address(number, path), kMediaPort}}}});
  gateways_.push_back(std::make_unique<Player>(Player{
      std::move(stream),
      std::make_unique<rtp::Sender>(destinations, std::nullopt, rtp::Numbering{.ssrc = 7})}));
}

SimulatedSite& RelayNetwork::add_relay(const std::string& name, const std::string& plan,
                                       const std::string& feed, const std::string& settings) {
  const bool is_regional = plan.find("regional") != std::string::npos;
  return add_site(
      name,
      {plan,
       settings + (is_regional ? "\n"
                                 R"(feed { name: "regional" path { url: "rtp://239.1.1.1:5000" } })"
                               : ""),
       feed});
}

void RelayNetwork::play_all() {
  const std::size_t due = std::min(feed_index_in(0s), feed().size());
  uplink(ts::Packets{feed()}.subspan(feed_played_, due - feed_played_));
  feed_played_ = due;
  const Instant time = Epoch{}.instant(now());
  for (const auto& gateway : gateways_) {
    const auto& [packets, times] = gateway->stream;
    const std::size_t from = gateway->played;
    while (gateway->played < times.size() && times[gateway->played] <= time) ++gateway->played;
    if (gateway->up)
      gateway->sender->send(ts::Packets{packets}.subspan(from, gateway->played - from),
                            Uptime{time.time_since_epoch()});
  }
}

OutputRecord::OutputRecord(SimulatedSite& site) {
  site.watcher = [this](const net::Endpoint& /*to*/, ts::ByteView datagram) {
    std::ranges::copy(ts::as_packets(datagram.subspan(12)), std::back_inserter(packets));
  };
}

}  // namespace sfn::test
