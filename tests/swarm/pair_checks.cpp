#include "tests/swarm/pair_checks.h"

namespace sfn::test::swarm {
namespace {

constexpr Ticks kJudgedAfter = 2s;

}  // namespace

PairChecks::PairChecks(SwarmNetwork& network, const Excuses& excuses)
    : network_(network), excuses_(excuses) {
  for (int site = 0; site < kSiteCount; ++site) {
    network.site(site).watcher = [this, site](const net::Endpoint& to, ts::ByteView datagram) {
      if (to == kModulator) take(site, datagram);
    };
  }
}

PairChecks::~PairChecks() {
  for (SimulatedSite* site : network_.sites) site->watcher = {};
}

void PairChecks::take(int site, ts::ByteView datagram) {
  const Key key{ts::load32(datagram, 4), ts::load16(datagram, 2)};
  Copies& copies = datagrams_.try_emplace(key, Copies{network_.now()}).first->second;
  const std::size_t hash = std::hash<std::string>{}({datagram.begin(), datagram.end()});
  if (site == kControlSite) {
    copies.of_control = hash;
  } else if (!copies.first_of_pair) {
    copies.first_of_pair = hash;
    copies.first_from = site;
  }
}

void PairChecks::check(const std::array<bool, kSiteCount>& is_sound) {
  const bool may_mislead =
      excuses_.may_differ_unknown(kPlainSite) || excuses_.may_differ_unknown(kSiteWithSpares);
  if (may_mislead || !is_sound[kControlSite] ||
      !(is_sound[kPlainSite] || is_sound[kSiteWithSpares]))
    excused_ = network_.now();
  check_datagrams();
  check_reboots();
}

/// While either box is sound, the first copy of each datagram is what the control site sends.
void PairChecks::check_datagrams() {
  std::erase_if(datagrams_, [this](const auto& entry) {
    const Copies& copies = entry.second;
    if (network_.now() - copies.first_seen < kJudgedAfter) return false;
    if (copies.first_seen < excused_ + kJudgedAfter || !copies.of_control ||
        testing::Test::HasFailure())
      return true;
    EXPECT_TRUE(copies.first_of_pair == copies.of_control)
        << "the exciter has "
        << (copies.first_of_pair
                ? "a wrong datagram from " + network_.site(copies.first_from).name()
                : "no datagram")
        << " at " << sfn::to_string(copies.first_seen);
    return true;
  });
}

/// It asks as sfnupdate does. The reboots are dropped before they begin, so that they cost nothing.
void PairChecks::check_reboots() {
  const bool due = excuses_.goes_on(Kind::kBothRebootsDue);
  if (!std::exchange(reboots_were_due_, due) && !due) return;
  int going = 0;
  for (const int number : {kPlainSite, kSiteWithSpares}) {
    const SimulatedSite& site = network_.site(number);
    if (!site.running()) continue;
    const Response answer = site.ask(fmt::format("report_update {{ reboot_due: {} }}", due));
    going += due && !answer.has_reboot_hold() ? 1 : 0;
  }
  // A box that has been off air for 30 s does not wait, and no story has that so early.
  EXPECT_LT(going, 2) << "both boxes of the pair reboot at once";
}

}  // namespace sfn::test::swarm
