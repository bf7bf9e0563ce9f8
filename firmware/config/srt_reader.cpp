#include "firmware/config/srt_reader.h"

#include <fmt/core.h>

namespace sfn::config {
namespace {

constexpr int kLeastSrtLatencyMs = 20;
constexpr int kMostSrtLatencyMs = 800;

/// ffmpeg counts microseconds, and the others milliseconds. The two ranges do not overlap.
Ticks srt_latency_in(const net::UrlParts::Option& option) {
  if (const auto time = net::parse_number(option.value, kLeastSrtLatencyMs, kMostSrtLatencyMs))
    return *time * 1ms;
  if (const auto time =
          net::parse_number(option.value, kLeastSrtLatencyMs * 1000, kMostSrtLatencyMs * 1000))
    return *time / 1000 * 1ms;
  throw std::invalid_argument{
      fmt::format("{0} in the url is {1} to {2} in milliseconds, or {1}000 to {2}000 in "
                  "microseconds, as ffmpeg writes it",
                  option.name, kLeastSrtLatencyMs, kMostSrtLatencyMs)};
}

bool srt_mode_listens(const std::string& mode, const net::Endpoint& address) {
  if (mode == "listener" || mode == "server") return true;
  if (mode != "caller" && mode != "client")
    throw std::invalid_argument{"mode in the url is caller or listener; there is no rendezvous"};
  if (address.address == net::Ipv4::kAny) {
    throw std::invalid_argument{
        "a caller needs the listener's address, as in \"srt://192.0.2.1:9000\""};
  }
  return false;
}

void take_srt_option(const net::UrlParts::Option& option, const Node& path,
                     net::Direction direction, srt::Settings& line) {
  const auto is = [&](std::initializer_list<std::string_view> names) {
    return std::ranges::count(names, option.name) > 0;
  };
  const auto set = [&]<class Value>(Value& setting, const Value& value, const char* field) {
    if (path.has(field) && setting != value) {
      throw std::invalid_argument{
          fmt::format("{} in the url and {} differ; give only one of them", option.name, field)};
    }
    setting = value;
  };
  const auto refuse = [&](std::string_view advice) {
    throw std::invalid_argument{
        fmt::format("the url cannot have the option {}; {}", option.name, advice)};
  };
  if (is({"mode"})) {
    line.listens = srt_mode_listens(option.value, line.address);
  } else if (is({"latency", "tsbpddelay", line.sends ? "peerlatency" : "rcvlatency"})) {
    set(line.latency, srt_latency_in(option), "latency_ms");
  } else if (is({"streamid", "srt_streamid"})) {
    set(line.stream_id, option.value, "stream_id");
  } else if (is({"pkt_size", "payload_size", "payloadsize"})) {
    net::check_datagram_size(option, direction, false);
  } else if (is({"transtype"})) {
    if (option.value != "live") refuse("a line is always in live mode");
  } else if (is({"peerlatency", "rcvlatency"})) {
    refuse("it is for the other direction, so write latency");
  } else if (is({"rcvbuf", "sndbuf", "fc", "ffs"})) {
    refuse("remove it, as the buffers are sized for 200 Mbit/s at the line's latency");
  } else if (is({"adapter", "localaddr"})) {
    refuse("to listen on one address, write \"srt://192.0.2.10:9000?mode=listener\"");
  } else {
    refuse("remove it; an srt:// url takes mode, latency, streamid, pkt_size and transtype=live");
  }
}

}  // namespace

srt::Settings read_srt_line(const Node& path, const net::UrlParts& url, net::Direction direction) {
  // VLC writes an @ before an address to listen on.
  const bool has_at = url.place.starts_with('@');
  const auto address = net::parse_endpoint(std::string_view{url.place}.substr(has_at ? 1 : 0));
  srt::Settings line{
      .address = address.value_or(net::Endpoint{}),
      .sends = direction == net::Direction::kOut,
      .latency = path.number("latency_ms", {kLeastSrtLatencyMs, kMostSrtLatencyMs}, 120) * 1ms,
      .passphrase_file = path.text("passphrase_file"),
      .stream_id = path.text("stream_id")};
  line.listens = has_at || line.address.address == net::Ipv4::kAny;
  if (!address) {
    path.complain("url",
                  "write the url as in \"srt://192.0.2.1:9000\", with an IPv4 address and "
                  "a port, or as \"srt://:9000\" to listen");
    return line;
  }
  for (const auto& option : url.options) {
    try {
      take_srt_option(option, path, direction, line);
    } catch (const std::invalid_argument& error) {
      path.complain("url", error.what());
    }
  }
  if (line.stream_id.size() > srt::kLongestStreamId)
    path.complain("url", fmt::format("a stream id has at most {} bytes", srt::kLongestStreamId));
  if (path.has("port")) path.complain("port", "SRT goes through the kernel, and takes no port");
  if (net::is_multicast(line.address.address)) path.complain("url", "SRT has no multicast");
  if (path.has("passphrase_file") && !line.passphrase_file.starts_with('/'))
    path.complain("passphrase_file", "passphrase_file needs the whole path of a file");
  return line;
}

}  // namespace sfn::config
