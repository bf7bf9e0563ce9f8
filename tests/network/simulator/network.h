#pragma once

#include <gmock/gmock.h>

#include "drivers/rtp/sender.h"
#include "tests/network/simulator/simulated_head_end.h"
#include "tests/network/simulator/simulated_site.h"
#include "tests/support/site_run.h"

namespace sfn::test {

// The satellite's feed is on three addresses at once.
inline constexpr net::Ipv4 kFirstPath{0xEF010101};   ///< rtp://239.1.1.1:5000, with 5 x 5 FEC.
inline constexpr net::Ipv4 kSecondPath{0xEF010102};  ///< rtp://239.1.1.2:5000, the same.
inline constexpr net::Ipv4 kPlainUdp{0xEF010103};    ///< udp://239.1.1.3:5000.

/// Whole sites on a simulated clock, each running the code that ships, and a satellite that plays
/// a made-up feed to them. A simulated minute takes well under a second.
///
///     Network network;
///     auto& near = network.add_site("near");
///     auto& far = network.add_site("far", {.link = {.delay = 400ms}});
///     network.run(10s);
///     EXPECT_TRUE(in_step(near, far));
class Network {
 public:
  explicit Network(const FeedRecipe& recipe = {.duration = 40s});

  /// It starts at once.
  SimulatedSite& add_site(const std::string& name, const SiteSetup& setup = {});
  /// What it sends goes to `send`, and no further.
  SimulatedHeadEnd& add_head_end(const std::string& name, const std::string& settings, Send send);
  /// Puts a datagram on the network, for every box that listens to its address.
  void broadcast(const net::Endpoint& to, ts::ByteView payload);
  /// The satellite carries these packets now.
  void uplink(ts::Packets packets) { sender_.send(packets, platform::Uptime{now_ - began_}); }
  /// From now on, this is called at each step in place of playing the made-up feed.
  void replace_feed(std::function<void()> play) { other_feed_ = std::move(play); }

  /// Throws if the feed would run out, since a scenario that expects silence would then pass.
  void run(Ticks length);

  /// The time jumps ahead, as if nothing happened meanwhile. No daemon may be running, and the feed
  /// must be one that goes on from where it was.
  void skip(std::chrono::seconds length) { now_ += length; }

  /// The head-end sets its time back, as one does that follows UTC through a leap second.
  void set_feed_back(Ticks length);

  TrueTime now() const { return now_; }
  /// What the satellite will play. A scenario may spoil it.
  Stream& feed() { return feed_; }
  /// Where in it the satellite will be after this long.
  std::size_t feed_index_in(Ticks length) const;

  /// Every frame that the site has radiated is, to the byte and the instant, what the engine
  /// alone makes of the whole feed.
  testing::AssertionResult is_right(const SimulatedSite& site,
                                    const std::string& plan = plan_text(),
                                    const std::optional<std::string>& next = {}) const;

  Ticks step = 1ms;  ///< Of the clock. Each thread runs once in a step.

 private:
  void play();

  FeedRecipe recipe_;
  Stream feed_;
  std::function<void()> other_feed_;
  TrueTime began_;
  TrueTime now_;
  TrueTime first_step_;
  std::size_t played_ = 0;
  SendingPort satellite_;
  rtp::Sender sender_;
  std::vector<std::unique_ptr<Station>> stations_;
};

}  // namespace sfn::test
