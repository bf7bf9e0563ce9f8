#include "firmware/maintenance/order_content.h"

#include <fmt/format.h>

#include "firmware/config/settings_patch.h"
#include "firmware/core/maintenance/erasure_code.h"
#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/text.h"
#include "firmware/maintenance/manifest.h"

namespace sfn::maintenance {
namespace {

constexpr std::size_t kLongestVersion = 64;
constexpr std::size_t kLongestDescription = 200;

bool is_plain(const std::string& text, std::size_t longest) {
  return text.size() <= longest && text == ts::printable(text);
}

std::string describe_carrier(const proto::Settings::Carrier& carrier) {
  return fmt::format(
      "{}feed \"{}\" to {}",
      carrier.has_spare() ? fmt::format("spare {} of ", carrier.spare()) : "", carrier.feed(),
      carrier.has_frequency_khz() ? fmt::format("{} kHz", carrier.frequency_khz())
                                  : fmt::format("{}", fmt::join(carrier.url(), " and ")));
}

std::string action_words(const Order& order) {
  std::vector<std::string> items;
  switch (order.action_case()) {
    case Order::kPatch: return "set " + order.patch().ShortDebugString();
    case Order::kRetune:
      for (const auto& carrier : order.retune().carrier())
        items.push_back(describe_carrier(carrier));
      return fmt::format("retune {}", fmt::join(items, ", and "));
    case Order::kHomeCarrier:
      return order.home_carrier().has_feed()
                 ? "set the home carrier of " + describe_carrier(order.home_carrier())
                 : "remove the home carrier";
    case Order::kBissKey: return "store the BISS key " + order.biss_key().check();
    case Order::kRemoveBissKey: return "remove the BISS key " + order.remove_biss_key();
    case Order::kHeadEndKeys:
      for (const auto& key : order.head_end_keys().key()) items.push_back(key.substr(0, 8));
      return fmt::format("trust only the head-end keys that start with {}", fmt::join(items, ", "));
    case Order::kReboot: return "reboot";
    case Order::kPanelText:
      return order.panel_text().empty() ? "clear the panel's text"
                                        : fmt::format("show \"{}\"", order.panel_text());
    case Order::kFirmware: return "collect firmware " + order.firmware().version();
    case Order::kInstall: return "install firmware " + order.install().version();
    case Order::kCancel: return fmt::format("cancel order {}", order.cancel());
    case Order::ACTION_NOT_SET: break;
  }
  return "something that is not known here";
}

}  // namespace

bool is_for(const Order& order, const std::string& site, std::span<const std::string> groups) {
  return order.all_sites() || std::ranges::count(order.site(), site) > 0 ||
         std::ranges::find_first_of(order.group(), groups) != order.group().end();
}

bool has_lasting_effect(const Order& order) {
  return config::changes_settings(order) || order.has_biss_key() || order.has_remove_biss_key();
}

bool may_conflict(const Order& one, const Order& other) {
  if (config::changes_settings(one)) return one.action_case() == other.action_case();
  const auto check_in = [](const Order& order) {
    return order.has_biss_key() ? order.biss_key().check() : order.remove_biss_key();
  };
  return has_lasting_effect(one) && check_in(one) == check_in(other);
}

bool is_understood(const Order& order) {
  Order known = order;
  known.DiscardUnknownFields();
  return known.ByteSizeLong() == order.ByteSizeLong() &&
         order.action_case() != Order::ACTION_NOT_SET &&
         proto::Settings::Channel::Quorum_IsValid(order.patch().mute_on());
}

void check_content(const Order& order) {
  const auto refuse_if = [](bool wrong, const std::string& reason) {
    if (wrong) throw std::invalid_argument{reason};
  };
  refuse_if(!is_understood(order), kNotUnderstood);
  refuse_if(reboots(order) && order.all_sites(),
            "no one order may reboot every site; name the sites or the groups of one wave");
  refuse_if(!is_plain(order.panel_text(), kLongestPanelText),
            fmt::format("panel_text is one line of at most {} bytes", kLongestPanelText));
  const std::string& version =
      order.has_install() ? order.install().version() : order.firmware().version();
  refuse_if((order.has_install() || order.has_firmware()) &&
                (version.empty() || !is_plain(version, kLongestVersion)),
            fmt::format("a version has 1 to {} bytes, as in \"1.2\"", kLongestVersion));
  if (!order.has_firmware()) return;
  refuse_if(order.firmware().size() > kLargestBundle,
            fmt::format("the bundle has {} bytes, and the limit is {} (1 GiB)",
                        order.firmware().size(), kLargestBundle));
  refuse_if(order.firmware().size() <= 0 || order.firmware().sha256().size() != kDigestSize,
            "the bundle is empty");
}

std::uint64_t box_id(const channel::PublicKey& box) {
  return ts::BitReader{box.bytes}.get<std::uint64_t>(64);
}

const Order::Seal* seal_for(const Order& order, const channel::PublicKey& box) {
  const auto& seals = order.biss_key().seal();
  const auto found = std::ranges::find(seals, box_id(box), &Order::Seal::box);
  return found == seals.end() ? nullptr : &*found;
}

std::string describe_action(const Order& order) {
  return ts::printable(action_words(order).substr(0, kLongestDescription));
}

std::string describe_audience(const Order& order) {
  if (order.all_sites()) return "all sites";
  constexpr std::size_t kMostNamed = 4;
  std::vector<std::string> names;
  for (const auto& group : order.group()) names.push_back(fmt::format("group \"{}\"", group));
  for (const auto& site : order.site()) names.push_back(fmt::format("site \"{}\"", site));
  if (const std::size_t count = names.size(); count > kMostNamed) {
    names.resize(kMostNamed);
    names.back() = fmt::format("and {} more", count - kMostNamed + 1);
  }
  return ts::printable(fmt::format("{}", fmt::join(names, ", ")));
}

std::string to_the_second(Utc date) { return to_string(date).substr(0, 19) + "Z"; }

proto::Status::OrderState state_of(const Order& order) {
  proto::Status::OrderState state;
  state.set_serial(order.serial());
  state.set_words(describe_action(order));
  if (order.has_at()) state.mutable_at()->set_seconds(order.at());
  state.mutable_expiry()->set_seconds(order.expiry());
  return state;
}

}  // namespace sfn::maintenance
