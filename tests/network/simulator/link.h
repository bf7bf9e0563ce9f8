#pragma once

#include <map>
#include <random>

#include "drivers/net/port.h"
#include "firmware/core/ts/packet.h"

namespace sfn::test {

/// The time that the simulation runs on. It is what every clock should show, but for leap seconds.
using TrueTime = Utc;

/// What happens to datagrams on their way. A scenario may change it at any moment.
struct Link {
  Ticks delay = 250ms;
  Ticks jitter{};  ///< Each datagram takes up to this much longer, and so may be overtaken.
  bool up = true;
  /// Given each datagram's number, from 1. FEC datagrams are not counted, nor lost.
  std::function<bool(std::int64_t number)> loses{};
  /// Changes each packet of a stream on its way, with no flag unless it sets one.
  std::function<void(ts::Packet&)> spoils{};
};

/// Datagrams on their way to one receiver.
class Flight {
 public:
  using Deliver = std::function<void(const net::Endpoint& to, ts::ByteView payload)>;

  void send(const Link& link, const net::Endpoint& to, ts::ByteView payload, TrueTime now);
  /// Hands over up to `most` of those that have arrived, and returns how many.
  std::size_t land(TrueTime now, std::size_t most, const Deliver& deliver);

 private:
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
