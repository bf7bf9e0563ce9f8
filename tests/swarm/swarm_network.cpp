#include "tests/swarm/swarm_network.h"

namespace sfn::test::swarm {
namespace {

constexpr Ticks kStep = 10ms;
constexpr Ticks kSwitchesAfter = 200ms;
constexpr BitRate kAlertRate{60'000};
constexpr BitRate kUsualGuide{12'000};

const std::string kSlowestMode = replaced(kStatedMode, "8000", "5000");

bool is_t2(const Layout& layout) { return layout.system == Layout::System::kDvbT2; }
BitRate capacity_of(const Layout& layout) { return {is_t2(layout) ? 569'546 : 3'110'294}; }

/// It fills the multiplex by a tenth too much.
BitRate largest_guide(const Layout& layout) {
  return {layout.has_guide ? capacity_of(layout).per_second * (110 - layout.load_percent) / 100
                           : 0};
}

/// The multiplex at full load, the third service, and the head-ends' own packets.
BitRate carrier_of(const Layout& layout) {
  const std::int64_t channels = layout.networks > 1 ? 1'600'000 : 0;
  return {capacity_of(layout).per_second + largest_guide(layout).per_second + 480'000 + channels};
}

std::string plan_of(const Layout& layout) {
  std::string plan = replaced(north_plan(), "stream_rules: 2",
                              fmt::format("stream_rules: {}", layout.stream_rules));
  if (!layout.has_channel) plan = plan.substr(0, plan.find("orders")) + "dvbt {}";
  if (layout.system == Layout::System::kDvbTStatedMode)
    return replaced(plan, "dvbt {}", "dvbt { " + kSlowestMode + " }");
  return is_t2(layout) ? replaced(plan, "dvbt {}", kNarrowDvbt2) : plan;
}

/// Its service is the small one, which fits whatever the load.
std::string plan_of_other() {
  return R"(transport_stream_id: 0x0303 original_network_id: 0x20fa
feed { name: "east" reference_pid: 0x1ff0 service { id: 103 } })" +
         kNarrowDvbt2;
}

net::Ipv4 address_of(InputKind kind) {
  return std::array{kFirstPath, kSecondPath, kPlainUdp}.at(static_cast<std::size_t>(kind));
}

std::string input_settings(InputKind kind) {
  return fmt::format(R"(path {{ url: "{}://{}:5000" }} {})",
                     kind == InputKind::kUdp ? "udp" : "rtp", net::to_string(address_of(kind)),
                     kind == InputKind::kRtpWithFec ? "fec: true" : "");
}

}  // namespace

Packing packing_by(std::uint32_t dice, bool rtp) {
  const auto ways = std::to_array<Packing>({{.bytes = 1472, .flush_every = 40ms},
                                            {.bytes = 500},
                                            {.bytes = 21 * ts::kPacketSize},
                                            {.bytes = 7 * std::size_t{204}, .packet_size = 204},
                                            {.bytes = ts::kPacketSize}});
  Packing packing = ways.at(dice % ways.size());
  packing.rtp = rtp;
  return packing;
}

SwarmNetwork::SwarmNetwork(const Layout& drawn)
    : layout(drawn), first_plan(plan_of(drawn)), other_plan(plan_of_other()) {
  const BitRate carrier = carrier_of(layout);
  if (layout.is_inline) {
    inline_ = std::make_unique<InlineRig>(kSomeDay, setup_for(1));
    inline_->encoder = std::make_unique<Encoder>(
        BitRate{capacity_of(layout).per_second + largest_guide(layout).per_second + 200'000});
  } else {
    beside_ = std::make_unique<BesideRig>(setup_for(1), kSomeDay, Rates{.carrier = carrier});
  }
  rig().records = false;
  rig().network.step = kStep;
  rig().edit_settings = std::bind_front(&SwarmNetwork::edit_settings, this);
  sites = {&rig().near, &rig().far,
           &rig().network.add_site("spared", setup_for(layout.inputs.size()))};
  for (SimulatedSite* one : sites) one->stride = 2 * kStep;
  for (const int number : {kPlainSite, kSiteWithSpares}) {
    EXPECT_EQ(site(number).apply(proto::SETTINGS, settings_of(number)).result(), Response::OK);
    if (!layout.has_other_multiplex) continue;
    site(number).usual_multiplex = "first";
    EXPECT_EQ(site(number).apply_plan("other", other_plan).result(), Response::OK);
  }
  for (int number = 1; number <= layout.units; ++number)
    units.push_back(beside_ ? &beside_->add_head_end(number) : &inline_->add_head_end(number));
  set_load(layout.load_percent);
  set_guide(false);
  site(kControlSite).records = true;
  mend_links();
}

std::string SwarmNetwork::channel_block() const {
  if (!layout.has_channel) return "";
  return channel_settings(layout.one_witness_mutes ? "mute_on: ONE_WITNESS" : "");
}

std::string SwarmNetwork::settings_of(int site, const std::string& other_multiplexes) const {
  SiteSetup setup = setup_for(site == kSiteWithSpares ? layout.inputs.size() : 1);
  if (site != kControlSite && layout.has_other_multiplex) {
    setup.settings = replaced(setup.settings, channel_block(), "");
    setup.multiplexes = other_multiplexes + multiplex_block("first", 20, channel_block());
  }
  if (site != kControlSite && layout.is_pair)
    setup.settings += R"( pair { name: "hilltop" partner: "/partner" })";
  return this->site(site).settings_for(setup);
}

SiteSetup SwarmNetwork::setup_for(std::size_t inputs) const {
  SiteSetup setup{first_plan, "monitor: false margin_warning_ms: 50 ",
                  input_settings(layout.inputs.front())};
  if (layout.sites_use_ptp) setup.settings += "clock { source: PTP } ";
  setup.settings += channel_block();
  for (std::size_t spare = 1; spare < inputs; ++spare)
    setup.feed += " spare { " + input_settings(layout.inputs[spare]) + " }";
  return setup;
}

std::string SwarmNetwork::edit_settings(int unit, std::string settings) const {
  settings = replaced(settings, kStatedMode, kSlowestMode) + " clock { holdover_limit_s: 3 }";
  if (layout.is_inline)
    settings = replaced(settings, "3000000", std::to_string(carrier_of(layout).per_second));
  if (layout.units == 2)
    settings +=
        layout.is_inline ? fmt::format(" twin {{ unit: {} }}", unit) : BesideRig::twin(unit);
  if (unit == 2 && layout.taps == Layout::Taps::kUnnamedOnTwoAddresses)
    settings = replaced(settings, net::to_string(kFirstPath), net::to_string(kSecondPath));
  if (!layout.has_channel) return settings;

  // The sites' network comes last, where a round of messages that is too long would be cut.
  std::string networks;
  for (int number = 1; number < layout.networks; ++number)
    networks += fmt::format(R"(network {{ name: "network-{}" }} )", number);
  settings += replaced(keys_.settings(unit, R"(oldest_firmware: "0.3.0")"), "network {",
                       networks + "network {");
  if (layout.taps == Layout::Taps::kNamed) return settings;
  return replaced(settings, fmt::format(R"(tap_id: "dish {}")", unit), "");
}

void SwarmNetwork::run(Ticks length) {
  rig().run(length);
  if (!inline_ || layout.units < 2) return;
  const auto is_silent = [&](int unit) {
    return now() - inline_->last_sent.at(static_cast<std::size_t>(unit - 1)) > kSwitchesAfter;
  };
  const int other = 3 - inline_->on_uplink;
  if (is_silent(inline_->on_uplink) && !is_silent(other)) inline_->on_uplink = other;
}

void SwarmNetwork::set_load(double percent) {
  // A PAT, a CAT and two PMTs in each beat, an SDT in every 8 and a NIT in every 32. Then the MIPs.
  const double tables = (4 + 1.0 / 8 + 1.0 / 32) / 0.182044 + (is_t2(layout) ? 0 : 1 / 0.974848);
  const double services = static_cast<double>(capacity_of(layout).per_second) * percent / 100 -
                          tables * static_cast<double>(ts::kPacketBits);
  Services& all = this->services();
  // Unequal rates, so that their packets do not keep one rhythm.
  all.set_rate(0, {static_cast<std::int64_t>(services * 0.41)});
  all.set_rate(1, {static_cast<std::int64_t>(services * 0.59)});
  all.set_rate(2, kAlertRate);
}

void SwarmNetwork::set_guide(bool too_large) {
  if (layout.has_guide) services().set_guide_rate(too_large ? largest_guide(layout) : kUsualGuide);
}

Link& SwarmNetwork::input(int site, int input) const {
  return this->site(site).box.links[address_of(layout.inputs.at(static_cast<std::size_t>(input)))];
}

void SwarmNetwork::mend_links() {
  for (int site = 0; site < kSiteCount; ++site) {
    for (std::size_t own = 0; own < layout.inputs.size(); ++own) {
      Link& link = input(site, static_cast<int>(own)) = {.delay = layout.delays[own]};
      if (layout.packing_dice && layout.inputs[own] != InputKind::kRtpWithFec)
        link.packing = packing_by(*layout.packing_dice, layout.inputs[own] == InputKind::kRtp);
    }
  }
  site(kPlainSite).box.management["/partner"] = &site(kSiteWithSpares);
  site(kSiteWithSpares).box.management["/partner"] = &site(kPlainSite);
  for (SimulatedHeadEnd* one : units) one->box.link = {};
  rig().uplink_up = true;
  rig().spoil_carrier = {};
}

}  // namespace sfn::test::swarm
