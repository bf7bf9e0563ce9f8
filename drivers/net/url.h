#pragma once

#include <vector>

#include "drivers/net/address.h"

// Addresses as ffmpeg, VLC and srt-live-transmit write them. An option either takes effect or is
// refused. No message repeats an option's value, which may be a secret.
namespace sfn::net {

enum class Direction : std::uint8_t { kIn, kOut };

/// "SCHEME://PLACE?NAME=VALUE&NAME=VALUE"
struct UrlParts {
  struct Option {
    std::string name;   ///< In lower case.
    std::string value;  ///< With each %XX decoded (RFC 3986, 2.1).
  };

  std::string scheme;  ///< In lower case.
  std::string place;
  std::vector<Option> options;
};

/// Throws std::invalid_argument if it has a passphrase.
UrlParts split_url(std::string_view text);

/// For pkt_size and its like. Throws std::invalid_argument unless we do as it says.
void check_datagram_size(const UrlParts::Option& option, Direction direction, bool rtp);

/// As parse_stream_url(), and with options. Throws std::invalid_argument with our spelling.
StreamUrl read_stream_url(std::string_view text, Direction direction);

}  // namespace sfn::net
