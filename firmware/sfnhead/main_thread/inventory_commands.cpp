#include "firmware/sfnhead/main_thread/inventory_commands.h"

#include <fmt/format.h>

#include "firmware/core/ts/text.h"

namespace sfn::head {
namespace {

void find_doubts(const maintenance::SiteCard& card, const ChannelSettings& settings,
                 proto::Response& response) {
  const auto is_ours = [&](const std::string& network) {
    return std::ranges::count(settings.networks, network, &NetworkSettings::name) > 0;
  };
  if (std::ranges::none_of(card.networks(), is_ours))
    response.add_warnings("the site is in no network of this head-end");
  if (!settings.maintenance) return;
  if (!card.key) {
    response.add_warnings("the site has no owner_key, so it takes no maintenance order");
  } else if (const auto& theirs = card.settings.maintenance.value().owner_keys;
             std::ranges::find_first_of(theirs, settings.maintenance->owner_keys) == theirs.end()) {
    response.add_warnings("the site has none of this head-end's owner keys");
  }
}

}  // namespace

proto::Response change_inventory(const proto::Request& request, maintenance::Inventory& inventory,
                                 const ChannelSettings& settings) {
  proto::Response response;
  if (request.has_remove_card()) {
    inventory.remove(request.remove_card());
    response.set_message(
        fmt::format("removed the card of site \"{}\"", ts::printable(request.remove_card())));
    return response;
  }
  const std::string file = ts::printable(request.add_card().name().substr(0, 200));
  const maintenance::SiteCard card =
      maintenance::parse_card(file.empty() ? "card" : file, request.add_card().content());
  find_doubts(card, settings, response);
  if (const auto old = inventory.cards().find(card.name());
      old != inventory.cards().end() && old->second.key && old->second.key != card.key) {
    response.add_warnings(
        "the card before it had another key. If that box still runs, give one of the two another "
        "name");
  }
  response.set_message(fmt::format("{} the card of site \"{}\"",
                                   inventory.add(card) ? "replaced" : "added", card.name()));
  return response;
}

proto::Inventory describe_inventory(const maintenance::Inventory& inventory,
                                    const MaintenanceController* maintenance) {
  proto::Inventory shown;
  for (const auto& [name, card] : inventory.cards()) {
    auto& site = *shown.add_sites();
    site.set_name(name);
    *site.mutable_groups() = card.fields.group();
    for (const std::string& network : card.networks()) site.add_networks(network);
    if (card.settings.pair) site.set_pair(card.settings.pair->name);
    if (card.key) site.set_public_key(to_string(*card.key));
    site.set_firmware(card.fields.firmware());
    if (maintenance == nullptr) {
      *site.mutable_biss_checks() = card.fields.biss_check();
      continue;
    }
    for (const std::string& check : maintenance->keys_of(card)) site.add_biss_checks(check);
  }
  return shown;
}

void check_named_site(const proto::Order& order, const maintenance::Inventory& inventory,
                      const NetworkStates& networks) {
  if (!(order.has_mute_site() || order.has_unmute_site()) || inventory.cards().empty() ||
      order.force())
    return;
  const std::string& site = order.has_mute_site() ? order.mute_site() : order.unmute_site();
  const auto lists_it = [&](const NetworkState& network) {
    return redundancy::order_in(network.mutes.list(), site).muted;
  };
  // An order that was mistyped, or forced, can always be revoked.
  if (order.has_unmute_site() && std::ranges::any_of(networks, lists_it)) return;
  try {
    const auto theirs = inventory.card_of(site).networks();
    const auto reaches_it = [&](const NetworkState& network) {
      return (order.network().empty() || order.network() == network.name()) &&
             std::ranges::count(theirs, network.name()) > 0;
    };
    if (std::ranges::any_of(networks, reaches_it)) return;
    throw std::invalid_argument{fmt::format(
        "site \"{}\" would not hear the order, since its card has {}", site,
        theirs.empty() ? "no channel" : fmt::format("network {}", fmt::join(theirs, " and ")))};
  } catch (const std::invalid_argument& error) {
    const std::string words = error.what();
    throw std::invalid_argument{fmt::format("{}{} To give the order all the same, force it", words,
                                            words.ends_with('?') ? "" : ".")};
  }
}

}  // namespace sfn::head
