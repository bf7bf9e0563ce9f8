#pragma once

#include <bitset>

#include "drivers/net/headers.h"
#include "drivers/net/port.h"

namespace sfn::net {

/// Joins the fragments of IP packets, in any order (RFC 791, 3.2).
class Reassembler {
 public:
  /// Each takes up to 64 KiB. One more pushes out the oldest.
  static constexpr std::size_t kMostUnfinished = 16;
  /// Far less than a sender takes to use an identification again (RFC 4963, clause 2).
  static constexpr Ticks kLongestWait = 250ms;

  using GiveUp = std::function<void(Ipv4 to, const Discard&)>;

  explicit Reassembler(GiveUp give_up) : give_up_(std::move(give_up)) {}

  /// The whole packet, if this fragment completes it. Valid until the next call.
  std::optional<IpPacket> take(const IpPacket& fragment, Uptime now);
  /// Gives up the packets that have waited too long.
  void expire(Uptime now);

 private:
  static constexpr std::size_t kBlock = 8;  // The unit of a fragment's offset.
  static constexpr std::size_t kLongestPayload = 0xFFFF - kIpv4HeaderSize;

  struct Unfinished {
    bool in_use = false;
    Ipv4 from{};
    Ipv4 to{};
    std::uint16_t id = 0;
    Uptime began;
    std::optional<std::size_t> size;  ///< Known from the last fragment.
    std::bitset<kLongestPayload / kBlock + 1> blocks;
    ts::Bytes bytes;
  };

  Unfinished& place_for(const IpPacket& fragment, Uptime now);
  void abandon(Unfinished& packet);

  GiveUp give_up_;
  std::array<Unfinished, kMostUnfinished> unfinished_{};
};

}  // namespace sfn::net
