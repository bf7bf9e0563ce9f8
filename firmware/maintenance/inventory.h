#pragma once

#include <filesystem>
#include <map>

#include "firmware/config/site_settings.h"
#include "firmware/maintenance/signed_order.h"

namespace sfn::maintenance {

/// What `sfnctl card` has written of one site.
struct SiteCard {
  proto::SiteCard fields;
  site::Settings settings;
  std::optional<channel::PublicKey> key;  ///< Nothing if the site takes no maintenance orders.
  std::string text;

  const std::string& name() const { return settings.name; }
  std::vector<std::string> networks() const;
  bool is_addressed_by(const Order& order) const;
  /// Whether the card was made before the order had its effect.
  bool predates(const Order& order) const;
};

/// Throws std::invalid_argument with a line for each problem.
SiteCard parse_card(const std::string& file_name, std::string_view bytes);

/// A folder of site cards. The owner keeps one, and so does each head-end.
class Inventory {
 public:
  static constexpr std::size_t kMostCards = 2500;

  /// It reads each file whose name ends in .card. With an empty `folder`, it is in memory alone.
  explicit Inventory(std::filesystem::path folder);

  const std::map<std::string, SiteCard>& cards() const { return cards_; }
  /// The files that it has not read, each with the reason.
  const std::map<std::filesystem::path, std::string>& unread() const { return unread_; }
  /// Equal for two inventories with the same cards.
  std::uint32_t checksum() const { return checksum_; }

  /// Throws std::invalid_argument if there is no such site, and names the one that may be meant.
  const SiteCard& card_of(const std::string& site) const;
  /// The sites that the order is for. Throws std::invalid_argument if it names a site or a group
  /// that takes no orders, or would reboot every site.
  std::vector<const SiteCard*> audience_of(const Order& order) const;

  // If these throw, nothing has changed.
  /// Returns whether it replaces a card.
  bool add(SiteCard card);
  void remove(const std::string& site);

 private:
  std::filesystem::path path_of(const std::string& site) const;
  void check_fits(const SiteCard& card) const;
  void insert(SiteCard card, const std::filesystem::path& file);

  std::filesystem::path folder_;
  std::map<std::string, SiteCard> cards_;
  std::map<std::string, std::filesystem::path> files_;
  std::map<std::filesystem::path, std::string> unread_;
  std::uint32_t checksum_ = 0;
};

}  // namespace sfn::maintenance
