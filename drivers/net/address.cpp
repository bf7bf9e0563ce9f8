#include "drivers/net/address.h"

#include <arpa/inet.h>
#include <fmt/core.h>

#include <charconv>

namespace sfn::net {

std::optional<int> parse_number(std::string_view text, int least, int most) {
  int value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  if (error != std::errc{} || end != text.end() || value < least || value > most) return {};
  return value;
}

std::optional<Ipv4> parse_ipv4(std::string_view text) {
  in_addr address{};
  if (inet_pton(AF_INET, std::string{text}.c_str(), &address) != 1) return {};
  return Ipv4{ntohl(address.s_addr)};
}

std::optional<Endpoint> parse_endpoint(std::string_view text) {
  const auto colon = text.find(':');
  if (colon == std::string_view::npos) return {};
  const auto address = colon == 0 ? Ipv4::kAny : parse_ipv4(text.substr(0, colon));
  const auto port = parse_number(text.substr(colon + 1), 1, 0xFFFF);
  if (!address || !port) return {};
  return Endpoint{*address, static_cast<std::uint16_t>(*port)};
}

std::optional<Interface> parse_interface(std::string_view text) {
  const auto slash = text.find('/');
  if (slash == std::string_view::npos) return {};
  const auto address = parse_ipv4(text.substr(0, slash));
  const auto prefix = parse_number(text.substr(slash + 1), 1, 32);
  if (!address || !prefix || is_multicast(*address) || address == Ipv4::kAny) return {};
  return Interface{*address, *prefix};
}

std::optional<StreamUrl> parse_stream_url(std::string_view text) {
  const bool rtp = text.starts_with("rtp://");
  if (!rtp && !text.starts_with("udp://")) return {};
  text.remove_prefix(6);
  std::optional source = Ipv4::kAny;
  if (const auto at = text.find('@'); at != std::string_view::npos) {
    if (at > 0) source = parse_ipv4(text.substr(0, at));
    text.remove_prefix(at + 1);
  }
  const auto to = parse_endpoint(text);
  if (!to || !source) return {};
  return StreamUrl{rtp, {*to, *source}};
}

std::string to_string(Ipv4 address) {
  const auto value = bits(address);
  return fmt::format("{}.{}.{}.{}", value >> 24U, value >> 16U & 0xFFU, value >> 8U & 0xFFU,
                     value & 0xFFU);
}

std::string to_string(const Endpoint& endpoint) {
  return fmt::format("{}:{}", to_string(endpoint.address), endpoint.port);
}

}  // namespace sfn::net
