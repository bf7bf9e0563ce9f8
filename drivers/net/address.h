#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace sfn::net {

using Mac = std::array<std::uint8_t, 6>;

/// In host byte order.
enum class Ipv4 : std::uint32_t { kAny = 0 };

constexpr std::uint32_t bits(Ipv4 address) { return static_cast<std::uint32_t>(address); }
constexpr bool is_multicast(Ipv4 address) { return bits(address) >> 28U == 0xE; }

struct Endpoint {
  Ipv4 address{};
  std::uint16_t port = 0;

  Endpoint with_port_offset(int offset) const {
    return {address, static_cast<std::uint16_t>(port + offset)};
  }
  bool operator==(const Endpoint&) const = default;
};

/// Datagrams to receive: those sent to `to`, and only from `source` if that is given.
struct Subscription {
  Endpoint to;
  Ipv4 source{};

  bool operator==(const Subscription&) const = default;
};

/// "rtp://239.1.1.1:5000", "udp://192.0.2.1:5000" or "rtp://192.0.2.9@232.1.1.1:5000".
struct StreamUrl {
  bool rtp = true;
  Subscription where;
};

/// An address with the length of its network's prefix: "192.0.2.10/24".
struct Interface {
  Ipv4 address{};
  int prefix = 32;

  bool on_link(Ipv4 other) const {
    return prefix == 0 || (bits(address) ^ bits(other)) >> (32 - prefix) == 0;
  }
};

std::optional<Ipv4> parse_ipv4(std::string_view text);
std::optional<Endpoint> parse_endpoint(std::string_view text);
std::optional<Interface> parse_interface(std::string_view text);
std::optional<StreamUrl> parse_stream_url(std::string_view text);
/// A whole decimal number within the limits.
std::optional<int> parse_number(std::string_view text, int least, int most);

std::string to_string(Ipv4 address);
std::string to_string(const Endpoint& endpoint);

}  // namespace sfn::net
