#pragma once

#include <map>
#include <random>

#include "drivers/net/port.h"
#include "firmware/core/ts/packet.h"

namespace sfn::test {

/// The time that the simulation runs on. It is what every clock should show, but for leap seconds.
using TrueTime = Utc;

/// How a sender other than ours puts a stream into datagrams.
struct Packing {
  bool rtp = false;
  std::size_t bytes = 7 * ts::kPacketSize;    ///< Of a payload; 1 to 65495.
  std::size_t packet_size = ts::kPacketSize;  ///< Or 204.
  /// It sends what it has this often, in a shorter datagram, as ffmpeg does after each picture.
  std::optional<Ticks> flush_every{};

  bool operator==(const Packing&) const = default;
};

/// A sender of that kind.
class Packer {
 public:
  Packer(const Packing& packing, std::uint32_t ssrc) : packing_(packing), ssrc_(ssrc) {}

  /// Returns the datagrams that are due.
  std::vector<ts::Bytes> pack(ts::Packets packets, TrueTime now);
  const Packing& packing() const { return packing_; }

 private:
  Packing packing_;
  std::uint32_t ssrc_;
  std::uint16_t sequence_ = static_cast<std::uint16_t>(ssrc_ * 20'011);
  ts::Bytes waiting_;
  TrueTime flushed_;
};

/// What happens to datagrams on their way. A scenario may change it at any moment.
struct Link {
  Ticks delay = 250ms;
  Ticks jitter{};  ///< Each datagram takes up to this much longer, and so may be overtaken.
  bool up = true;
  /// Given each datagram's number, from 1. FEC datagrams are not counted, nor lost.
  std::function<bool(std::int64_t number)> loses{};
  /// Changes each packet of a stream on its way, with no flag unless it sets one.
  std::function<void(ts::Packet&)> spoils{};
  /// The stream is packed anew, and has no FEC. A change is a restart of the sender, which loses
  /// what it had not sent. `loses` counts the new datagrams.
  std::optional<Packing> packing{};
};

/// Datagrams on their way to one receiver.
class Flight {
 public:
  using Deliver = std::function<void(const net::Endpoint& to, ts::ByteView payload)>;

  void send(const Link& link, const net::Endpoint& to, ts::ByteView payload, TrueTime now);
  /// Hands over up to `most` of those that have arrived, and returns how many.
  std::size_t land(TrueTime now, std::size_t most, const Deliver& deliver);

 private:
  void carry(const Link& link, const net::Endpoint& to, ts::Bytes bytes, TrueTime now);

  std::map<net::Ipv4, Packer> packers_;
  std::uint32_t senders_ = 0;
  std::multimap<TrueTime, std::pair<net::Endpoint, ts::Bytes>> datagrams_;
  std::map<net::Ipv4, std::int64_t> counts_;
  std::mt19937 random_{1};
};

/// The UDP port of every simulated stream. FEC uses those above it.
inline constexpr std::uint16_t kMediaPort = 5000;

/// Returns false if there is no room for the datagram.
using Send = std::function<bool(const net::Endpoint& to, ts::ByteView payload)>;

/// A port that only sends.
class SendingPort : public net::Port {
 public:
  explicit SendingPort(Send send) : send_(std::move(send)) {}

  void listen(const net::Subscription& /*subscription*/, Receiver /*receiver*/) override {}
  std::size_t poll(net::Uptime /*now*/) override { return 0; }
  bool send(const net::Endpoint& to, ts::ByteView payload) override {
    const bool sent = send_(to, payload);
    ++(sent ? status_.sent : status_.unsent);
    return sent;
  }
  net::PortStatus status() const override { return status_; }

 protected:
  net::PortStatus status_;

 private:
  Send send_;
};

}  // namespace sfn::test
