#pragma once

#include "firmware/maintenance/signed_order.h"
#include "tests/channel/satellite.h"
#include "tests/network/simulator/simulated_updater.h"

namespace sfn::test {

inline constexpr std::uint8_t kOwnerKey = 7;
inline std::string public_key(std::uint8_t number) {
  return to_string(made_up_key(number).public_half());
}

// Three transponders carry the same stream, until a test switches one off. The sites start on the
// first, and have the third as their home carrier.
inline constexpr std::array kTransponders{kFirstPath, kSecondPath, kPlainUdp};
std::string url_of(net::Ipv4 transponder);
/// The draft of an order that retunes to that address.
std::string retune_to(const std::string& url);
/// A patch that is valid, and leaves a site whose feed is 250 ms late no time for its frames.
inline const std::string kCuttingPatch = "patch { latency_ms: 50 least_margin_ms: 550 }";

/// The owner's offline computer: a key, a folder of cards and one of orders.
class Owner {
 public:
  Owner();

  std::string path_of(const std::string& file) const { return disk_.folder() / file; }
  void write(const std::string& file, const std::string& text) const;
  /// Returns the card.
  std::string take_card(const Station& site) const;
  /// As `sfntool order` does, and returns the signed order. Throws what that would.
  std::string sign(const std::string& draft, Utc date);
  /// What the last call of sign() has printed.
  const std::string& said() const { return said_; }

 private:
  SimulatedDisk disk_;
  std::string said_;
};

struct UnlinkedSetup {
  int units = 1;
  /// Two more boxes, "pair-a" and "pair-b", are a pair. The value says whether it has a link.
  std::optional<bool> pair{};
  std::string in_north{};  ///< Of the head-ends' network.
};

/// Inline head-ends, and sites that have nothing but the satellite. Site "near" and the pair are in
/// group "first", and site "far" in group "second". The network is on air when it is made, and the
/// owner and the head-ends have every card.
class UnlinkedNetwork : public InlineRig {
 public:
  explicit UnlinkedNetwork(const UnlinkedSetup& setup = {});

  /// Also runs each site's updater.
  void run(Ticks length);
  /// Returns whether the condition has come to hold within that time.
  bool run_until(const std::function<bool()>& condition, Ticks most = 60s);
  /// Every daemon that runs is started again afterwards.
  void let_pass(std::chrono::seconds length);
  void switch_transponder(net::Ipv4 transponder, bool on);
  /// These take the place of null packets, on the PID of the second unit's carousel.
  void intrude(ts::ByteView section);
  void intrude(const std::string& order, std::uint32_t serial);

  /// The settings of a site, as it is commissioned.
  std::string settings_of(const SimulatedSite& site, const std::string& more = "") const;
  SimulatedHeadEnd& head_end() const { return *units.front(); }
  SimulatedUpdater& updater_of(const SimulatedSite& site) { return updaters_.at(&site); }

  std::string sign(const std::string& draft) { return owner.sign(draft, network.now()); }
  Response carry(const std::string& order, bool force = false) const;
  /// Signs it and gives it to the head-end, which must take it. Returns its serial.
  std::uint32_t send(const std::string& draft);
  /// The same with a firmware order for all sites, and its bundle.
  std::uint32_t send_firmware(const std::string& version, std::size_t size = 100'000);
  Response upload(const std::string& bundle) const;
  /// ` at: "..."`, for that long from now.
  std::string in(Ticks length) const;

  const std::string plan;
  Owner owner;
  std::vector<SimulatedHeadEnd*> units;
  std::vector<SimulatedSite*> sites;

 private:
  UnlinkedSetup setup_;
  ChannelKeys keys_;
  std::map<const SimulatedSite*, SimulatedUpdater> updaters_;
  std::deque<ts::Packet> intruders_;
  unsigned intruders_sent_ = 0;
};

std::string made_up_bundle(const std::string& version, std::size_t size);
/// Nothing but NO_ORDER_PROGRESS if the box does not run, or does not list that order.
Status::OrderState order_at(const Station& box, std::uint32_t serial);
inline Status::OrderProgress progress_at(const Station& box, std::uint32_t serial) {
  return order_at(box, serial).progress();
}
/// The site's stored settings.
proto::Settings stored_at(const Station& site);

}  // namespace sfn::test
