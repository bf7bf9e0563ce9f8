#include "firmware/management/fleet/sfn_choice.h"

#include <fmt/format.h>

#include <set>

#include "firmware/core/ts/text.h"

namespace sfn::fleet {
namespace {

/// A site with no control channel names no network, and must not be passed over for that. It
/// belongs to the list's only one; among several, nobody can tell.
void place_sites_without_neighbours(Members& members, const std::string& network) {
  const auto is_of_another = [&](const Member& member) {
    const auto& status = member.heard.status;
    return status && !status->channel().network().empty() && status->channel().network() != network;
  };
  const bool several = std::ranges::any_of(members, is_of_another);
  for (auto& member : members) {
    auto& [place, status, failure] = member.heard;
    if (!status || status->has_head_end() || !status->channel().network().empty()) continue;
    status->mutable_channel()->set_network(network);
    if (!several) continue;
    status.reset();
    failure = "it has no control channel, so its network is unknown; give it a list of its own";
  }
}

/// Leaves of each site's status the multiplex that the choice choose. Returns false for a site
/// that is known not to have it.
bool choose_multiplex(Member& member, const Choice& choice) {
  auto& [place, status, failure] = member.heard;
  if (!status || status->has_head_end() || member.wrong_site()) return true;
  if (choice.multiplex.empty() && (choice.network.empty() || status->multiplexes().empty()))
    return true;
  auto views = client::views_of(*status);
  const bool may_be_unnamed =
      choice.multiplex.empty()
          ? std::ranges::any_of(views, [](const auto& view) { return !view.has_channel(); })
          : !views.front().has_multiplex();
  std::erase_if(views, [&](const proto::Status& view) {
    return choice.multiplex.empty() ? view.channel().network() != choice.network
                                    : view.multiplex() != choice.multiplex;
  });
  if (views.size() == 1) {
    status = std::move(views.front());
    return true;
  }
  if (views.empty() && !may_be_unnamed) return false;
  // A site that is passed over would jam its neighbours.
  status.reset();
  failure = choice.multiplex.empty()
                ? "the network does not tell which of its multiplexes is meant; give --multiplex"
                : "its one multiplex has no name; name it in the settings, or give --network";
  return true;
}

}  // namespace

void keep_chosen(Members& members, const Choice& choice) {
  std::erase_if(members, [&](Member& member) { return !choose_multiplex(member, choice); });
  if (members.empty()) {
    throw std::invalid_argument{choice.multiplex.empty() ? "the list has no site of that network"
                                                         : "no site has a multiplex of that name"};
  }
  if (!choice.only_sites) return;
  if (!choice.network.empty()) place_sites_without_neighbours(members, choice.network);
  std::erase_if(members, [&](const Member& member) {
    const auto& status = member.heard.status;
    if (!status || member.wrong_site()) return false;
    return status->has_head_end() ||
           (!choice.network.empty() && status->channel().network() != choice.network);
  });
  if (members.empty()) {
    throw std::invalid_argument{fmt::format("the list has no site{}", choice.network.empty()
                                                                          ? ", only head-ends"
                                                                          : " of that network")};
  }
}

void require_one_sfn(const Members& members) {
  std::set<std::string> networks;
  for (const auto& member : members) {
    if (!member.heard.status) continue;
    networks.insert(member.heard.status->channel().network());
    // One site with several would refuse, but only after the others had cancelled their plans.
    if (!member.heard.status->multiplexes().empty()) {
      throw std::invalid_argument{
          ts::printable(member.name()) +
          " has several multiplexes; choose one with --multiplex or --network"};
    }
  }
  networks.erase("");
  if (networks.size() > 1) {
    throw std::invalid_argument{
        fmt::format("the list has sites of the networks {}; choose one with --network",
                    fmt::join(networks, ", "))};
  }
}

}  // namespace sfn::fleet
