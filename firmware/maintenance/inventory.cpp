#include "firmware/maintenance/inventory.h"

#include <fmt/core.h>

#include <set>

#include "firmware/config/document.h"
#include "firmware/config/typos.h"
#include "firmware/core/ts/crc.h"
#include "firmware/core/ts/text.h"
#include "firmware/maintenance/order_content.h"
#include "firmware/management/client/site_card.h"
#include "platform/storage.h"

namespace sfn::maintenance {
namespace {

/// Room for the settings of eight multiplexes, with a comment on each line.
constexpr std::size_t kLargestCard = 65'536;

[[noreturn]] void refuse_name(const char* kind, const std::string& typed,
                              const std::vector<std::string>& known) {
  const std::string name = ts::printable(typed.substr(0, 100));
  const auto meant = config::likely_meant(name, known);
  throw std::invalid_argument{fmt::format("the inventory has no {} \"{}\"{}", kind, name,
                                          meant ? "; did you mean \"" + *meant + "\"?" : "")};
}

std::uint32_t checksum_of(const SiteCard& card) {
  return ts::crc32(platform::bytes_of(card.fields.SerializeAsString()));
}

}  // namespace

std::vector<std::string> SiteCard::networks() const {
  std::vector<std::string> names;
  for (const auto& multiplex : settings.multiplexes) {
    if (multiplex.channel) names.push_back(multiplex.channel->network);
  }
  return names;
}

bool SiteCard::is_addressed_by(const Order& order) const {
  return key && is_for(order, name(), settings.maintenance.value().groups);
}

bool SiteCard::predates(const Order& order) const {
  return order.serial() > fields.last_order() ||
         std::ranges::count(fields.waiting_order(), order.serial()) > 0;
}

SiteCard parse_card(const std::string& file_name, std::string_view bytes) {
  if (bytes.size() > kLargestCard) {
    throw std::invalid_argument{
        fmt::format("{}: a card has at most {} bytes", file_name, kLargestCard)};
  }
  SiteCard card;
  config::Document document{file_name, bytes, card.fields};
  const config::Node root = document.root();
  root.version("format_version", config::kFormatVersion);
  if (card.fields.settings().empty())
    root.complain("settings", "this is no site card; make one with sfnctl card");
  document.throw_complaints();
  card.text = document.text();
  card.settings = site::parse_settings(file_name + ", settings", card.fields.settings());
  const auto& own = card.settings.maintenance;
  if (card.fields.name() != card.name() ||
      !std::ranges::equal(card.fields.group(), own ? own->groups : std::vector<std::string>{})) {
    root.complain("name",
                  "the name or the groups are not those of the settings. A site goes by its "
                  "settings, so change them there, and make a new card");
  }
  card.key = own ? channel::parse_public_key(root.text("public_key")) : std::nullopt;
  if (own && !card.key) root.complain("public_key", "the box's public key is missing or damaged");
  document.throw_complaints();
  return card;
}

Inventory::Inventory(std::filesystem::path folder) : folder_(std::move(folder)) {
  std::error_code absent;
  std::set<std::filesystem::path> files;
  for (const auto& entry : std::filesystem::directory_iterator{folder_, absent}) {
    if (entry.path().extension() == ".card") files.insert(entry.path());
  }
  for (const auto& file : files) {
    try {
      SiteCard card = parse_card(file, platform::read_file(file, kLargestCard));
      if (const auto other = files_.find(card.name()); other != files_.end()) {
        throw std::invalid_argument{fmt::format("{} and {} are both cards of site \"{}\"",
                                                other->second.string(), file.string(),
                                                card.name())};
      }
      check_fits(card);
      insert(std::move(card), file);
    } catch (const std::exception& error) {
      unread_[file] = error.what();
    }
  }
}

const SiteCard& Inventory::card_of(const std::string& site) const {
  if (const auto found = cards_.find(site); found != cards_.end()) return found->second;
  std::vector<std::string> names;
  names.reserve(cards_.size());
  for (const auto& [name, card] : cards_) names.push_back(name);
  refuse_name("site", site, names);
}

std::vector<const SiteCard*> Inventory::audience_of(const Order& order) const {
  std::vector<const SiteCard*> audience;
  std::set<std::string> groups;
  std::set<std::string> sites;  // A pair counts as one.
  std::size_t boxes = 0;
  for (const auto& [name, card] : cards_) {
    if (!card.key) continue;
    groups.insert(card.fields.group().begin(), card.fields.group().end());
    sites.insert(card.settings.pair ? card.settings.pair->name : name);
    ++boxes;
    if (card.is_addressed_by(order)) audience.push_back(&card);
  }
  for (const std::string& site : order.site()) {
    if (!card_of(site).key) {
      throw std::invalid_argument{
          fmt::format("site \"{}\" has no owner_key, so it takes no maintenance order", site)};
    }
  }
  for (const std::string& group : order.group()) {
    if (!groups.contains(group)) refuse_name("group", group, {groups.begin(), groups.end()});
  }
  if (audience.empty()) throw std::invalid_argument{"the order is for no site of the inventory"};
  if (reboots(order) && sites.size() > 1 && audience.size() == boxes) {
    throw std::invalid_argument{
        "the order would reboot every site of the inventory; divide the sites into waves, with an "
        "order for each"};
  }
  return audience;
}

void Inventory::check_fits(const SiteCard& card) const {
  if (cards_.size() >= kMostCards && !cards_.contains(card.name()))
    throw std::invalid_argument{fmt::format("an inventory has at most {} cards", kMostCards)};
  for (const auto& [name, other] : cards_) {
    if (!card.key || other.key != card.key || name == card.name()) continue;
    throw std::invalid_argument{fmt::format(
        "sites \"{}\" and \"{}\" have the same key. If the box was renamed, remove its old card",
        name, card.name())};
  }
}

void Inventory::insert(SiteCard card, const std::filesystem::path& file) {
  const std::string name = card.name();
  if (cards_.contains(name)) checksum_ ^= checksum_of(cards_.at(name));
  checksum_ ^= checksum_of(card);
  cards_.insert_or_assign(name, std::move(card));
  files_[name] = file;
  unread_.erase(file);
}

std::filesystem::path Inventory::path_of(const std::string& site) const {
  return files_.contains(site) ? files_.at(site) : folder_ / client::card_file_name(site);
}

bool Inventory::add(SiteCard card) {
  check_fits(card);
  const bool replaces = cards_.contains(card.name());
  const std::filesystem::path file = path_of(card.name());
  if (!folder_.empty()) {
    std::filesystem::create_directories(folder_);
    platform::write_durably(file, card.text);
  }
  insert(std::move(card), file);
  return replaces;
}

void Inventory::remove(const std::string& site) {
  const std::filesystem::path file = path_of(site);
  // A card that cannot be read is removed by its site's name too.
  const std::uint32_t own = unread_.contains(file) ? 0 : checksum_of(card_of(site));
  if (!folder_.empty()) std::filesystem::remove(file);
  checksum_ ^= own;
  unread_.erase(file);
  files_.erase(site);
  cards_.erase(site);
}

}  // namespace sfn::maintenance
