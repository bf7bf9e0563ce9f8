#include "tools/sfntool/order_draft.h"

#include <fmt/core.h>

#include "drivers/biss/key.h"
#include "firmware/config/box_reader.h"
#include "firmware/config/channel_fields.h"
#include "firmware/core/time/calendar.h"
#include "firmware/maintenance/manifest.h"
#include "firmware/maintenance/order_content.h"
#include "platform/plain_text.h"
#include "platform/storage.h"

namespace sfn::tool {
namespace {

using config::Node;
using maintenance::date_of;
using maintenance::Order;
using maintenance::seconds_of;
using maintenance::Serial;
using Draft = proto::OrderDraft;

constexpr Ticks kUsualLife = 90 * 24h;
// A reboot that comes much later than it was meant to would be a surprise.
constexpr Ticks kUsualLifeOfAReboot = 24h;
constexpr Ticks kLongestLife = 2 * 366 * 24h;

/// Reads a draft, and complains through its document.
class DraftReader {
 public:
  DraftReader(const std::string& file, const Draft& draft, const Node& root,
              const OwnersFiles& owner)
      : folder_(std::filesystem::path{file}.parent_path()),
        draft_(draft),
        root_(root),
        owner_(owner) {}

  void read_audience(Order& order) const {
    *order.mutable_site() = draft_.site();
    *order.mutable_group() = draft_.group();
    order.set_all_sites(draft_.all_sites());
    const bool names_some = !draft_.site().empty() || !draft_.group().empty();
    if (draft_.has_cancel() ? names_some || draft_.all_sites() : names_some == draft_.all_sites()) {
      root_.complain(
          nullptr, draft_.has_cancel()
                       ? "cancel is for the sites of the order that it cancels, so name none"
                       : "say whom the order is for: give site or group, or else all_sites: true");
    }
  }

  void read_times(Order& order) const {
    const auto latest = owner_.book.orders().rbegin();
    const bool is_first = latest == owner_.book.orders().rend();
    // The turns of orders with no time follow these, so they must not go back.
    order.set_issued(
        std::max(seconds_of(owner_.date), is_first ? 0 : latest->second.order.issued()));
    Utc start = owner_.date;
    if (root_.has("at")) {
      start = time_in("at");
      order.set_at(seconds_of(start));
      if (draft_.has_firmware() || draft_.has_biss_key_file() || draft_.has_cancel())
        root_.complain("at", "this kind of order takes no time; the sites act when they hear it");
    }
    const Utc expiry = root_.has("expiry")
                           ? time_in("expiry")
                           : start + (draft_.has_reboot() ? kUsualLifeOfAReboot : kUsualLife);
    if (root_.has("expiry") && expiry <= start)
      root_.complain("expiry", "expiry must be after the time of the order");
    order.set_expiry(seconds_of(expiry));
  }

  void read_action(Order& order) const {
    switch (draft_.action_case()) {
      case Draft::kPatch: return read_patch(order);
      case Draft::kRetune: return read_retune(order);
      case Draft::kHomeCarrier:
        *order.mutable_home_carrier() = draft_.home_carrier();
        if (draft_.home_carrier().ByteSizeLong() > 0) expect_feed(root_.child("home_carrier"));
        return;
      case Draft::kBissKeyFile: order.mutable_biss_key(); return;
      case Draft::kRemoveBissKey: return read_key_removal(order);
      case Draft::kHeadEndKeys:
        config::read_keys(root_.child("head_end_keys"), 1);
        *order.mutable_head_end_keys() = draft_.head_end_keys();
        return;
      case Draft::kReboot: order.mutable_reboot(); return;
      case Draft::kPanelText: return order.set_panel_text(draft_.panel_text());
      case Draft::kFirmware: return read_firmware(order);
      case Draft::kInstall: return read_install(order);
      case Draft::kCancel: return read_cancel(order);
      case Draft::ACTION_NOT_SET: break;
    }
    root_.complain(
        nullptr,
        "the order does nothing; give one of patch, retune, home_carrier, biss_key_file, "
        "remove_biss_key, head_end_keys, reboot, panel_text, firmware, install or cancel");
  }

  /// The messages repeat neither the key nor the field, which may be a key typed in the wrong
  /// place.
  biss::Key biss_key() const {
    const std::string place = root_.document().place(root_.line("biss_key_file"));
    const auto path = folder_ / draft_.biss_key_file();
    if (std::error_code ignored; !std::filesystem::exists(path, ignored)) {
      throw std::invalid_argument{
          place +
          ": there is no such file; give the name of a file that has the key, and not the key"};
    }
    std::string text = platform::plain_text(platform::read_file(path, 4096)).value_or("");
    std::ranges::replace_if(text, [](unsigned char c) { return std::isspace(c) != 0; }, ' ');
    try {
      return biss::Key{text};
    } catch (const std::invalid_argument& error) {
      throw std::invalid_argument{fmt::format("{}: {}", path.string(), error.what())};
    }
  }

 private:
  Utc time_in(const char* field) const {
    const Utc time = config::parsed(root_, field, parse_utc, "2027-03-01T02:00:00Z");
    if (time != Utc{} && (time <= owner_.date || time > owner_.date + kLongestLife)) {
      root_.complain(field,
                     fmt::format("{} must be within two years after now, which is {} by this "
                                 "computer's clock",
                                 field, maintenance::to_the_second(owner_.date)));
    }
    return time;
  }

  static void expect_feed(const Node& carrier) {
    if (!carrier.has("feed")) carrier.complain("feed", "give the name of the feed");
  }

  void read_patch(Order& order) const {
    proto::Patch fields = *order.mutable_patch() = draft_.patch();
    fields.clear_multiplex();
    if (fields.ByteSizeLong() == 0) root_.complain("patch", "the patch sets nothing");
  }

  void read_retune(Order& order) const {
    *order.mutable_retune() = draft_.retune();
    const auto carriers = root_.child("retune").children("carrier");
    if (carriers.empty()) root_.complain("retune", "retune needs a carrier { feed: ... }");
    std::ranges::for_each(carriers, expect_feed);
  }

  void read_key_removal(Order& order) const {
    const auto check = biss::parse_check(draft_.remove_biss_key());
    if (!check)
      return root_.complain("remove_biss_key",
                            "a key is removed by its check value of 8 hex digits");
    order.set_remove_biss_key(biss::to_string(*check));
  }

  void read_firmware(Order& order) const {
    const Node node = root_.child("firmware");
    if (!node.has("file")) return node.complain("file", "give the bundle's file");
    try {
      *order.mutable_firmware() =
          maintenance::manifest_of(folder_ / node.text("file"), node.text("version"));
    } catch (const std::invalid_argument& error) {
      node.complain("file", error.what());
    }
  }

  void read_install(Order& order) const {
    *order.mutable_install() = draft_.install();
    const Order* announced = owner_.book.firmware(owner_.date);
    if (announced == nullptr) {
      root_.complain("install", "no firmware goes round; sign a firmware order first");
    } else if (announced->firmware().version() != draft_.install().version()) {
      root_.complain("install", fmt::format("the firmware that goes round is version \"{}\"",
                                            announced->firmware().version()));
    } else if (order.has_at() && order.at() >= announced->expiry()) {
      root_.complain("at", fmt::format("the sites delete the bundle at {}, when order {} expires",
                                       maintenance::to_the_second(date_of(announced->expiry())),
                                       announced->serial()));
    }
  }

  void read_cancel(Order& order) const {
    order.set_cancel(draft_.cancel());
    const auto* found = owner_.book.find(Serial{draft_.cancel()});
    if (found == nullptr || owner_.date >= date_of(found->order.expiry()))
      return root_.complain("cancel", "the folder has no such order, or it has expired");
    const Order& other = found->order;
    const bool lasts =
        other.has_firmware() || other.has_panel_text() || maintenance::reboots(other);
    if (!lasts && owner_.date >= date_of(other.at())) {
      return root_.complain("cancel",
                            "that order's time has come, so most sites have carried it "
                            "out; send an order that reverses it");
    }
    *order.mutable_site() = other.site();
    *order.mutable_group() = other.group();
    order.set_all_sites(other.all_sites());
    // A site that hears the other order must hear this one too.
    order.set_expiry(other.expiry());
  }

  std::filesystem::path folder_;
  const Draft& draft_;
  const Node& root_;
  const OwnersFiles& owner_;
};

void list_earlier(const OwnersFiles& owner, Order& order) {
  std::vector<maintenance::Lifetime> lifetimes;
  // With a date that is a little ahead, this computer must not pass over an order.
  for (const auto* one : owner.book.live(owner.date - maintenance::kSignersClockError))
    lifetimes.push_back(maintenance::lifetime_of(one->order));
  for (const auto& [serial, expiry] : maintenance::outlasting(lifetimes)) {
    auto& earlier = *order.add_earlier();
    earlier.set_serial(static_cast<std::uint32_t>(serial));
    earlier.set_expiry(seconds_of(expiry));
  }
}

/// If either box of a pair lacks the partner link, both go by the clock. The first is the one whose
/// name comes first, so that all orders agree.
void list_turns(const maintenance::Inventory& inventory, Order& order) {
  std::map<std::string, std::vector<const maintenance::SiteCard*>> pairs;
  for (const auto& [name, card] : inventory.cards()) {
    if (card.settings.pair) pairs[card.settings.pair->name].push_back(&card);
  }
  for (const auto& [name, boxes] : pairs) {
    const auto is_named = [&](const auto* card) { return card->is_addressed_by(order); };
    const auto has_link = [](const auto* card) { return !card->settings.pair->partner.empty(); };
    if (std::ranges::none_of(boxes, is_named) || std::ranges::all_of(boxes, has_link)) continue;
    if (boxes.size() != 2) {
      throw std::invalid_argument{
          fmt::format("pair \"{}\" has no partner link, so its boxes must take turns by the clock. "
                      "That needs a card of each of the two, and the inventory has {}",
                      name, boxes.size())};
    }
    order.add_first_box(boxes[0]->name());
    order.add_second_box(boxes[1]->name());
  }
}

void seal_key(const biss::Key& key, std::span<const maintenance::SiteCard* const> audience,
              Order& order) {
  order.mutable_biss_key()->set_check(biss::to_string(key.check()));
  for (const maintenance::SiteCard* card : audience) {
    auto& seal = *order.mutable_biss_key()->add_seal();
    seal.set_box(maintenance::box_id(card->key.value()));
    seal.set_sealed(
        std::string{platform::text_of(card->key.value().seal(platform::bytes_of(key.secret())))});
  }
}

/// A new box takes every order that goes round. An older one that outlasted this one would give it,
/// say, a head-end key that has been revoked.
void outlast_those_it_overrides(const OwnersFiles& owner, Order& order) {
  for (const auto* one : owner.book.live(owner.date)) {
    if (maintenance::may_conflict(order, one->order))
      order.set_expiry(std::max(order.expiry(), one->order.expiry()));
  }
}

}  // namespace

Order read_draft(const std::string& file, std::string_view bytes, const OwnersFiles& owner) {
  Draft draft;
  config::Document document{file, bytes, draft};
  const Node root = document.root();
  root.version("format_version", config::kFormatVersion);
  const DraftReader reader{file, draft, root, owner};
  Order order;
  order.set_serial(static_cast<std::uint32_t>(owner.book.highest()) + 1);
  reader.read_audience(order);
  reader.read_times(order);
  reader.read_action(order);
  document.throw_complaints();

  std::vector<const maintenance::SiteCard*> audience;
  try {
    maintenance::check_content(order);
    audience = owner.inventory.audience_of(order);
    if (maintenance::reboots(order)) list_turns(owner.inventory, order);
  } catch (const std::invalid_argument& error) {
    throw std::invalid_argument{fmt::format("{}: {}", file, error.what())};
  }
  if (order.has_biss_key()) seal_key(reader.biss_key(), audience, order);
  list_earlier(owner, order);
  outlast_those_it_overrides(owner, order);
  return order;
}

}  // namespace sfn::tool
