#include "drivers/net/url.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <stdexcept>

namespace sfn::net {
namespace {

std::string in_lower_case(std::string_view text) {
  std::string lower{text};
  for (char& letter : lower)
    letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  return lower;
}

std::string percent_decoded(std::string_view text) {
  std::string plain;
  while (!text.empty()) {
    unsigned char byte = 0;
    const bool coded = text.size() > 2 && text[0] == '%' &&
                       std::from_chars(&text[1], &text[2] + 1, byte, 16).ptr == &text[2] + 1;
    plain += coded ? static_cast<char>(byte) : text[0];
    text.remove_prefix(coded ? 3 : 1);
  }
  return plain;
}

/// Removes the text up to the first separator, and that separator, and returns the former.
std::string_view take_until(std::string_view& text, char separator) {
  const std::string_view part = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(part.size() + 1, text.size()));
  return part;
}

std::string advice_for_udp_option(const UrlParts::Option& option, Direction direction) {
  const auto is = [&](std::initializer_list<std::string_view> names) {
    return std::ranges::count(names, option.name) > 0;
  };
  if (is({"localaddr", "adapter", "miface"})) {
    return fmt::format(
        R"(add port {{ name: "lan" address: "{}/24" }}, and give this path port: "lan")",
        parse_ipv4(option.value) ? option.value : "192.0.2.10");
  }
  if (is({"fec"})) {
    return direction == Direction::kIn ? "write fec: true beside the path"
                                       : "write fec { columns: 5 rows: 5 } beside the path";
  }
  if (is({"reorder_queue_size", "max_delay"})) return "write reorder_ms beside the path";
  if (is({"block"})) return "name the one source to take, as in \"udp://192.0.2.9@232.1.1.1:5000\"";
  if (is({"ttl"})) return "remove it; multicast has a TTL of 16 from the kernel, and 64 from DPDK";
  if (is({"buffer_size", "fifo_size", "overrun_nonfatal"}))
    return "remove it; the buffer is 8 MiB, and an overrun only raises an alarm";
  if (is({"reuse", "reuse_socket"})) return "remove it; a multicast address is always shared";
  if (is({"timeout"})) return "remove it; a silent input raises an alarm, and stays open";
  if (is({"bitrate", "burst_bits"})) return "remove it; an output always has its stream's own rate";
  return "remove it; a udp:// or rtp:// url takes only sources and pkt_size";
}

}  // namespace

UrlParts split_url(std::string_view text) {
  if (in_lower_case(text).find("passphrase=") != std::string::npos) {
    throw std::invalid_argument{
        "a passphrase must not be in a url, since the settings are shown and go into support "
        "bundles; put it in a file, and name that file in the srt:// path's passphrase_file"};
  }
  UrlParts parts;
  std::string_view address = take_until(text, '?');
  if (const auto end = address.find("://"); end != std::string_view::npos) {
    parts.scheme = in_lower_case(address.substr(0, end));
    address.remove_prefix(end + 3);
  }
  if (address.ends_with('/')) address.remove_suffix(1);
  parts.place = address;
  while (!text.empty()) {
    std::string_view value = take_until(text, '&');
    const std::string_view name = take_until(value, '=');
    if (!name.empty()) parts.options.push_back({in_lower_case(name), percent_decoded(value)});
  }
  return parts;
}

void check_datagram_size(const UrlParts::Option& option, Direction direction, bool rtp) {
  const auto size = parse_number(option.value, 1, 0xFFFF);
  if (!size) throw std::invalid_argument{option.name + " in the url needs a number of bytes"};
  // An input takes any size. For RTP, ffmpeg counts the header too.
  if (direction == Direction::kIn || size == 1316 || (rtp && size == 1328)) return;
  throw std::invalid_argument{
      fmt::format("an output always sends seven packets in a datagram; write {}=1316, or remove it",
                  option.name)};
}

StreamUrl read_stream_url(std::string_view text, Direction direction) {
  const UrlParts parts = split_url(text);
  const std::string address = parts.scheme + "://" + parts.place;
  auto url = parse_stream_url(address);
  if (!url) {
    throw std::invalid_argument{fmt::format(
        R"(url is "{}"; write it as in "rtp://239.1.1.1:5000", with an IPv4 address and a port)",
        text.substr(0, text.find('?')))};
  }
  for (const auto& option : parts.options) {
    if (option.name == "pkt_size") {
      check_datagram_size(option, direction, url->rtp);
    } else if (option.name == "sources" || option.name == "source") {
      const auto source = parse_ipv4(option.value);
      Ipv4& known = url->where.source;
      if (!source || direction == Direction::kOut || (known != Ipv4::kAny && known != source)) {
        throw std::invalid_argument{
            "an input takes one source, as in \"udp://192.0.2.9@232.1.1.1:5000\", and an output "
            "takes none"};
      }
      known = *source;
    } else {
      throw std::invalid_argument{fmt::format("the url cannot have the option {}; {}", option.name,
                                              advice_for_udp_option(option, direction))};
    }
  }
  return *url;
}

}  // namespace sfn::net
