#pragma once

#include "drivers/net/address.h"

namespace sfn::net {

/// Input that has come and is not used.
struct Discard {
  enum class Reason : std::uint8_t {
    kNoStream,
    kNotRtp,
    kNotBare,
    kSecondSender,
    kWrongSource,
    kPartOfPacket,
    kLate,
    kUnusableFec,
    kMissingFragment,
    kCutShort,
    kWrongChecksum,
    kRefusedByNic,
    kSecondCaller,
    kWrongStreamId,
  };

  Reason reason{};
  std::size_t bytes = 0;  ///< 0 if it is not known.
  Endpoint from{};        ///< Likewise.
};

/// Small enough for a snapshot. A cause that lasts is soon the latest.
struct Discards {
  std::int64_t count = 0;
  Discard latest{};

  void add(const Discard& discard, std::int64_t times = 1) {
    count += times;
    latest = discard;
  }
};

/// Such as "a datagram of 1328 bytes from 192.0.2.9:4000 has an RTP header, but the stream is plain
/// UDP".
std::string to_string(const Discard& discard);

}  // namespace sfn::net
