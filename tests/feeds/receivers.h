#pragma once

#include "tests/network/stories.h"

namespace sfn::test {

/// Demodulators on the same carrier, each with RTP numbers of its own, at 239.2.0.1, .2 and so on.
class Receivers {
 public:
  static net::Ipv4 address(unsigned number) { return net::Ipv4{0xEF020000 + number}; }
  static std::string path(unsigned number, const std::string& scheme = "rtp") {
    return fmt::format(R"( path {{ url: "{}://{}:5000" }})", scheme,
                       net::to_string(address(number)));
  }

  Receivers(Network& network, unsigned count, bool rtp = true)
      : network_(network),
        rtp_(rtp),
        began_(network.now()),
        port_([&network](const net::Endpoint& to, ts::ByteView payload) {
          network.broadcast(to, payload);
          return true;
        }) {
    for (unsigned number = 1; number <= count; ++number) {
      renumber(number, {number, static_cast<std::uint16_t>(number * 21'000)});
      // Their datagrams begin at different packets.
      played_[number] = number;
    }
    network.replace_feed([this] { play(); });
  }

  /// Only between two datagrams does that lose no packet.
  void renumber(unsigned number, rtp::Numbering numbering) {
    senders_.erase(number);
    senders_.try_emplace(
        number, std::vector<rtp::Destination>{{&port_, {rtp_, {{address(number), kMediaPort}}}}},
        std::nullopt, numbering);
  }

  std::map<unsigned, Stream> other_streams;  ///< What a receiver is tuned to, if not the feed.

 private:
  void play() {
    const std::size_t due = network_.feed_index_in(0s);
    for (auto& [number, sender] : senders_) {
      const ts::Packets stream =
          other_streams.contains(number) ? other_streams[number] : network_.feed();
      for (auto& played = played_[number];
           played + rtp::kPacketsPerDatagram <= std::min(due, stream.size());
           played += rtp::kPacketsPerDatagram) {
        sender.send(stream.subspan(played, rtp::kPacketsPerDatagram),
                    platform::Uptime{network_.now() - began_});
      }
    }
  }

  Network& network_;
  bool rtp_;
  TrueTime began_;
  SendingPort port_;
  std::map<unsigned, rtp::Sender> senders_;
  std::map<unsigned, std::size_t> played_;
};

}  // namespace sfn::test
