#pragma once

#include "tests/channel/satellite.h"
#include "tests/swarm/story.h"

namespace sfn::test::swarm {

/// One of the ways in which real senders fill their datagrams.
Packing packing_by(std::uint32_t dice, bool rtp);

/// The network of a story, with every box started. Rates are low, since the time that a simulation
/// takes goes with the number of packets.
class SwarmNetwork {
 public:
  explicit SwarmNetwork(const Layout& drawn);

  /// Also works the switch that puts one of two inline head-ends on the uplink.
  void run(Ticks length);
  Utc now() const { return rig().network.now(); }
  /// Gives services 101 and 102 this share of the multiplex, beside its tables.
  void set_load(double percent);

  /// Of the story's guide, if it has one.
  void set_guide(bool too_large);
  Services& services() const {
    return beside_ ? beside_->services() : inline_->encoder->services();
  }
  Rig& rig() const { return beside_ ? static_cast<Rig&>(*beside_) : *inline_; }
  /// Null if the head-ends are inline.
  BesideRig* beside() const { return beside_.get(); }
  /// Inline, the unit whose output goes up.
  int on_uplink() const { return inline_ ? inline_->on_uplink : 0; }
  SimulatedSite& site(int number) const { return *sites.at(static_cast<std::size_t>(number)); }
  SimulatedHeadEnd& unit(int number) const {
    return *units.at(static_cast<std::size_t>(number - 1));
  }
  Link& input(int site, int input) const;
  /// The settings of a site, with these blocks beside its first multiplex if the layout has two.
  std::string settings_of(int site, const std::string& other_multiplexes = other_block()) const;
  static std::string other_block() { return multiplex_block("other", 21); }
  /// Every link is as the layout has it.
  void mend_links();

  const Layout layout;
  const std::string first_plan;
  const std::string other_plan;  ///< Of the multiplex named "other".
  std::vector<SimulatedSite*> sites;
  std::vector<SimulatedHeadEnd*> units;

 private:
  std::string channel_block() const;
  SiteSetup setup_for(std::size_t inputs) const;
  std::string edit_settings(int unit, std::string settings) const;

  ChannelKeys keys_;
  std::unique_ptr<BesideRig> beside_;
  std::unique_ptr<InlineRig> inline_;
};

}  // namespace sfn::test::swarm
