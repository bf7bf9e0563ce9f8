#pragma once

#include "firmware/selftest/orders.h"
#include "tests/headend/rigs.h"
#include "tests/support/files.h"

namespace sfn::test {

/// The plan of network "north": services 101 and 102, for which 103 can substitute.
std::string north_plan(bool t2 = false);
/// A site's settings for the channel, with the keys of both units.
std::string channel_settings(const std::string& more = "", const std::string& network = "north");
inline SiteSetup north_site(const std::string& plan = north_plan(), const std::string& more = "") {
  return {.plan = plan, .settings = channel_settings(more)};
}

/// The file of one unit's key, and its settings for the channel. `more` goes in network "north".
class ChannelKeys {
 public:
  std::string settings(int unit, const std::string& in_north = "",
                       const std::string& more = "") const;

 private:
  static ScratchFile file_of(std::uint8_t unit);
  std::array<ScratchFile, 2> files_{file_of(1), file_of(2)};
};

/// Twin head-ends with a tap each, beside a multiplexer, and two sites with no management link.
class Satellite : public BesideRig {
 public:
  explicit Satellite(const std::string& plan_text = north_plan(), const std::string& in_north = "",
                     const std::string& at_sites = "", Instant start = kSomeDay,
                     const Rates& rates = {});

  /// Applies the plan at the first unit, and runs until the witnesses have confirmed the sites.
  void commission();
  SimulatedSite& add_site(const std::string& name, const std::string& more = "") {
    return network.add_site(name, north_site(plan, more));
  }
  /// The next revision, which takes over after that long.
  std::string next_plan(Ticks in, int lead_s = 3) const {
    return renamed(plan) + activation(network.now() + in, lead_s);
  }

  const std::string plan;
  ChannelKeys keys;
  SimulatedHeadEnd& first;
  SimulatedHeadEnd& second;
};

/// Flips a bit in each packet of service 101, and sets no flag.
void garble(ts::Packet& packet);
/// Sets the error flag on every packet.
void fade(ts::Packet& packet);

/// An order in text format, such as `mute_site: "far"`.
inline Response order(const Station& head_end, const std::string& text) {
  return head_end.ask("order { " + text + " }");
}
inline Status::Verdict verdict_on(const Station& site) { return site.status().channel().verdict(); }
/// The end of the last frame that the site has radiated.
Utc radiated_until(const SimulatedSite& site);

}  // namespace sfn::test
