#include "firmware/sfnhead/main_thread/order_carousel.h"

namespace sfn::head {
namespace {

constexpr Ticks kOrdersEvery = 1s;
// For a while after a change, they go more often.
constexpr Ticks kNewsEvery = 250ms;
constexpr Ticks kNewsFor = 2s;
// With names of 64 bytes, this many fit one section.
constexpr std::size_t kSiteOrdersInAMessage = 54;
// So that a change waits for few messages.
constexpr std::size_t kMostReady = 8;

}  // namespace

Uptime OrderCarousel::Turn::due() const {
  return sent + (sent - changed < kNewsFor ? kNewsEvery : kOrdersEvery);
}

void OrderCarousel::load(const std::vector<Network>& networks, bool news, Uptime now) {
  turns_.resize(networks.size(), Turn{{}, now});
  for (std::size_t index = 0; index < networks.size(); ++index) {
    Turn& turn = turns_[index];
    if (news && turn.network != networks[index]) turn = {{}, now};
    turn.network = networks[index];
  }
}

/// As many networks as one message holds. The sites' own orders go before it, since a site that has
/// just started goes on air when it hears the list.
void OrderCarousel::prepare(Uptime now) {
  std::vector<Turn*> due;
  for (Turn& turn : turns_) {
    if (turn.due() <= now) due.push_back(&turn);
  }
  std::ranges::sort(due, {}, [now](const Turn* turn) {
    return std::tuple{turn->due(), now - turn->changed, turn};
  });
  channel::StandingOrders orders;
  for (Turn* turn : due) {
    orders.networks.push_back(turn->network.standing);
    if (encode(orders).size() > channel::kLongestPayload) {
      orders.networks.pop_back();
      break;
    }
    turn->sent = now;
    for (std::span rest = turn->network.sites; !rest.empty();) {
      const auto some = rest.first(std::min(rest.size(), kSiteOrdersInAMessage));
      ready_.emplace_back(channel::SiteOrders{channel::tag_of(turn->network.standing.name),
                                              {some.begin(), some.end()}});
      rest = rest.subspan(some.size());
    }
    if (ready_.size() >= kMostReady) break;
  }
  if (!orders.networks.empty()) ready_.emplace_back(std::move(orders));
}

std::optional<OrderCarousel::Message> OrderCarousel::pop(Uptime now) {
  if (ready_.empty()) prepare(now);
  if (ready_.empty()) return {};
  Message message = std::move(ready_.front());
  ready_.pop_front();
  return message;
}

}  // namespace sfn::head
