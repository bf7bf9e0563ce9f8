// The owner's command: it rehearses a maintenance order, and signs it. It needs no network.
#include <fmt/core.h>

#include "firmware/config/channel_fields.h"
#include "firmware/maintenance/order_content.h"
#include "platform/process.h"
#include "platform/storage.h"
#include "tools/sfntool/commands.h"
#include "tools/sfntool/order_rehearsal.h"

namespace sfn::tool {
namespace {

/// The keys that every site trusts. A site cannot pass over an order that it cannot check, so one
/// that is signed with another key would hold up all the later ones there.
std::vector<channel::PublicKey> common_owner_keys(const maintenance::Inventory& inventory,
                                                  const std::optional<channel::SecretKey>& signer) {
  std::optional<std::vector<channel::PublicKey>> common;
  for (const auto& [name, card] : inventory.cards()) {
    if (!card.key) continue;
    const auto& own = card.settings.maintenance.value().owner_keys;
    if (signer && std::ranges::count(own, signer->public_half()) == 0) {
      throw std::invalid_argument{fmt::format(
          "site \"{}\" does not have this key as an owner_key, and every site must", name)};
    }
    if (!common) common = own;
    std::erase_if(*common, [&](const auto& key) { return std::ranges::count(own, key) == 0; });
  }
  if (!common) throw std::invalid_argument{"the folder of cards has no site with an owner_key"};
  return *common;
}

/// A card that has seen more orders than the folder shows that the folder is an old copy.
void check_book(const maintenance::OrderBook& book, const maintenance::Inventory& inventory) {
  if (!book.damaged().empty()) {
    throw std::invalid_argument{book.damaged().begin()->second +
                                "; take that file from a backup, or from a head-end"};
  }
  for (const auto& [name, card] : inventory.cards()) {
    if (maintenance::Serial{card.fields.last_order()} <= book.highest()) continue;
    throw std::invalid_argument{fmt::format(
        "site \"{}\" has taken order {}, which the folder of orders lacks; take the missing files "
        "from a backup, or from a head-end",
        name, card.fields.last_order())};
  }
}

}  // namespace

int make_order(const OrderOptions& options, Utc date) {
  for (const std::string& folder : {options.cards, options.orders}) {
    if (!std::filesystem::is_directory(folder))
      throw std::invalid_argument{folder + " is no folder"};
  }
  const maintenance::Inventory inventory{options.cards};
  if (!inventory.unread().empty()) throw std::invalid_argument{inventory.unread().begin()->second};
  const auto key =
      options.key.empty() ? std::nullopt : std::optional{config::load_key(options.key)};
  // Two of these at once would give two orders one serial.
  const platform::Descriptor lock = platform::lock_folder(options.orders);
  maintenance::OrderBook book{options.orders, common_owner_keys(inventory, key)};
  check_book(book, inventory);

  const OwnersFiles owner{inventory, book, date};
  const maintenance::Order order = read_draft(
      options.draft, platform::read_file(options.draft, config::kLargestDocument), owner);
  const OrderRehearsal rehearsal = rehearse_order(order, owner);
  const auto shown = [](std::int64_t seconds) {
    return maintenance::to_the_second(maintenance::date_of(seconds));
  };
  fmt::print("Order {}: {}\nFor {}, {}. It expires at {}.\n{}", order.serial(),
             maintenance::describe_action(order), maintenance::describe_audience(order),
             order.has_at() ? "at " + shown(order.at()) : "at once", shown(order.expiry()),
             report_of(rehearsal));
  static_cast<void>(std::fflush(stdout));
  if (!rehearsal.failures.empty())
    throw std::invalid_argument{"some sites could not carry the order out, so nothing is signed"};
  if (!key) {
    fmt::print("This was a rehearsal. To sign the order, add --key.\n");
    return platform::kExitGood;
  }
  maintenance::SignedOrder signed_order = maintenance::sign_order(order, *key);
  book.check_room_for(signed_order, date);
  fmt::print("Signed {}. Give it to a head-end with sfnctl carry.\n",
             book.add(std::move(signed_order)).string());
  return platform::kExitGood;
}

}  // namespace sfn::tool
