#pragma once

#include <deque>

#include "firmware/core/channel/payloads.h"
#include "platform/clock.h"

namespace sfn::head {

/// Sends each network's standing orders in turn. However long a round takes, none is left out, and
/// the latest change goes first.
class OrderCarousel {
 public:
  struct Network {
    channel::StandingOrders::Network standing{};
    std::vector<channel::SiteOrder> sites{};

    bool operator==(const Network&) const = default;
  };
  using Message = std::variant<channel::SiteOrders, channel::StandingOrders>;

  /// The networks are the same each time. A change goes first only if it is `news`. What the twin
  /// has sent already is not.
  void load(const std::vector<Network>& networks, bool news, Uptime now);
  /// Nothing if none is due.
  std::optional<Message> pop(Uptime now);

 private:
  struct Turn {
    Network network;
    Uptime changed;
    Uptime sent = kBeforeBoot;

    Uptime due() const;
  };

  void prepare(Uptime now);

  std::vector<Turn> turns_;
  std::deque<Message> ready_;
};

}  // namespace sfn::head
