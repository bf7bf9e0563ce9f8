#include "firmware/sfnhead/main_thread/order_carousel.h"

#include <fmt/format.h>
#include <gtest/gtest.h>

namespace sfn::head {
namespace {

TEST(OrderCarousel, SendsAnOperatorsOrderBeforeChangesThatCameFromTheTwin) {
  std::vector<OrderCarousel::Network> networks(64);
  for (std::size_t index = 0; index < networks.size(); ++index)
    networks[index].standing.name = fmt::format("network {}", index);
  OrderCarousel carousel;
  Uptime now{1h};
  carousel.load(networks, false, now);
  while (carousel.pop(now)) continue;

  networks.back().sites.emplace_back();
  carousel.load(networks, true, now += 2s);
  for (OrderCarousel::Network& network : networks) network.sites.resize(1);
  carousel.load(networks, false, now += 10ms);

  EXPECT_EQ(std::get<channel::SiteOrders>(carousel.pop(now).value()).network,
            channel::tag_of("network 63"));
}

}  // namespace
}  // namespace sfn::head
