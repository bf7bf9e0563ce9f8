#include "tools/sfntool/order_rehearsal.h"

#include <fmt/format.h>
#include <google/protobuf/text_format.h>

#include <set>
#include <sstream>

#include "firmware/config/settings_patch.h"
#include "firmware/maintenance/order_content.h"

namespace sfn::tool {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;
using maintenance::Order;
using maintenance::SiteCard;
using Values = std::map<std::string, std::string>;

/// A site as it should be when the order's turn comes.
struct Expected {
  site::Settings settings;
  std::set<std::string> biss_checks;
  std::string firmware;
  std::string announced{};  ///< The firmware that it collects.
};

Expected expected_of(const SiteCard& card, const Order& order, const maintenance::OrderBook& book) {
  Expected site{card.settings,
                {card.fields.biss_check().begin(), card.fields.biss_check().end()},
                card.fields.firmware()};
  std::vector<const Order*> earlier;
  for (const auto& [serial, one] : book.orders()) {
    if (card.is_addressed_by(one.order) && (card.predates(one.order) || one.order.has_firmware()) &&
        maintenance::turn_of(one.order) < maintenance::turn_of(order) && !book.is_cancelled(serial))
      earlier.push_back(&one.order);
  }
  std::ranges::sort(earlier, {}, [](const Order* one) { return maintenance::turn_of(*one); });
  for (const Order* one : earlier) {
    if (one->has_biss_key()) site.biss_checks.insert(one->biss_key().check());
    if (one->has_remove_biss_key()) site.biss_checks.erase(one->remove_biss_key());
    if (one->has_firmware()) site.announced = one->firmware().version();
    if (one->has_install()) site.firmware = one->install().version();
    try {
      if (config::changes_settings(*one)) site.settings = config::changed_by(*one, site.settings);
    } catch (const std::invalid_argument&) {
      continue;  // The site has refused it too.
    }
  }
  return site;
}

/// Adds each plain field under its path, such as: feed "east" card frequency_khz.
// NOLINTNEXTLINE(misc-no-recursion): settings nest only a few levels deep.
void list_values(const Message& message, const std::string& path, Values& values) {
  const auto& reader = *message.GetReflection();
  std::vector<const FieldDescriptor*> fields;
  reader.ListFields(message, &fields);
  for (const FieldDescriptor* field : fields) {
    const int count = field->is_repeated() ? reader.FieldSize(message, field) : 1;
    for (int index = 0; index < count; ++index) {
      if (field->message_type() == nullptr) {
        std::string value;
        google::protobuf::TextFormat::PrintFieldValueToString(
            message, field, field->is_repeated() ? index : -1, &value);
        values[path + field->name()] += (index == 0 ? "" : " ") + value;
      } else if (!field->is_repeated()) {
        list_values(reader.GetMessage(message, field), path + field->name() + " ", values);
      } else {
        const Message& item = reader.GetRepeatedMessage(message, field, index);
        const FieldDescriptor* named = item.GetDescriptor()->FindFieldByName("name");
        const std::string name =
            named != nullptr ? item.GetReflection()->GetString(item, named) : "";
        list_values(item,
                    name.empty() ? fmt::format("{}{} {} ", path, field->name(), index + 1)
                                 : fmt::format("{}{} \"{}\" ", path, field->name(), name),
                    values);
      }
    }
  }
}

std::string differences(const site::Settings& before, const site::Settings& after) {
  Values was;
  Values now;
  list_values(config::settings_message(before.canonical), "", was);
  list_values(config::settings_message(after.canonical), "", now);
  for (const auto& [path, value] : was) now.try_emplace(path);
  std::string lines;
  const auto shown = [](const std::string& value) { return value.empty() ? "not set" : value; };
  for (const auto& [path, value] : now) {
    if (was[path] != value)
      lines += fmt::format("{}: {} -> {}\n", path, shown(was[path]), shown(value));
  }
  if (before.needs_restart_for(after)) lines += "sfnd restarts, and is off air for a few seconds\n";
  return lines.empty() ? "nothing changes, since the settings are so already" : lines;
}

/// A site that is catching up tries only the latest retune, and its home carrier is tried on the
/// dish that the feed has then. So neither may count on a dish that another order has chosen.
void check_dishes(const SiteCard& card, const Expected& site, const Order& order,
                  const OwnersFiles& owner) {
  using Carrier = proto::Settings::Carrier;
  const auto states_dish = [](const Carrier& one) {
    return one.has_source() || one.has_diseqc_port();
  };
  const Carrier home =
      config::settings_message(site.settings.canonical).maintenance().home_carrier();
  for (const Carrier& carrier : order.retune().carrier()) {
    const auto is_same_input = [&](const Carrier& other) {
      return other.feed() == carrier.feed() && other.spare() == carrier.spare();
    };
    if (states_dish(carrier) && is_same_input(home) && home.has_frequency_khz() &&
        !states_dish(home))
      throw std::invalid_argument{
          "its home carrier would move to that dish too; first send a home_carrier that states its "
          "dish"};
    for (const auto* one : owner.book.live(owner.date)) {
      const auto chose_dish = [&](const Carrier& other) {
        return is_same_input(other) && states_dish(other);
      };
      if (states_dish(carrier) || !card.is_addressed_by(one->order) ||
          std::ranges::none_of(one->order.retune().carrier(), chose_dish))
        continue;
      throw std::invalid_argument{fmt::format(
          "order {} chooses a dish and still goes round, so state source or diseqc_port here too",
          one->order.serial())};
    }
  }
}

std::string turn_words(const Order& order, const SiteCard& card) {
  if (std::ranges::count(order.first_box(), card.name()) > 0)
    return ", in the first five minutes of an hour";
  if (std::ranges::count(order.second_box(), card.name()) > 0)
    return ", between 30 and 35 minutes past an hour";
  return card.settings.pair ? ", when its partner is on air" : "";
}

/// Throws std::invalid_argument if the site could not carry the order out.
std::string effect_at(const SiteCard& card, const Expected& site, const Order& order) {
  if (config::changes_settings(order))
    return differences(site.settings, config::changed_by(order, site.settings));
  switch (order.action_case()) {
    case Order::kBissKey:
      return site.biss_checks.contains(order.biss_key().check()) ? "it should have the key already"
                                                                 : "it stores the key";
    case Order::kRemoveBissKey:
      return site.biss_checks.contains(order.remove_biss_key()) ? "it removes the key"
                                                                : "it should not have that key";
    case Order::kFirmware:
      return site.firmware == order.firmware().version()
                 ? "it should run that version already"
                 : fmt::format("it collects {} bytes, and installs nothing yet",
                               order.firmware().size());
    case Order::kInstall:
      if (site.announced != order.install().version())
        throw std::invalid_argument{"the order that announces this firmware is not for it"};
      return fmt::format("firmware: {} -> {}\nit reboots{}, and is off air until it has started",
                         site.firmware, order.install().version(), turn_words(order, card));
    case Order::kReboot:
      return fmt::format("it reboots{}, and is off air until it has started",
                         turn_words(order, card));
    case Order::kCancel: return "it drops that order, unless it has begun to carry it out";
    default: return "its panel's text changes";
  }
}

}  // namespace

OrderRehearsal rehearse_order(const Order& order, const OwnersFiles& owner) {
  OrderRehearsal rehearsal;
  for (const SiteCard* card : owner.inventory.audience_of(order)) {
    const Expected site = expected_of(*card, order, owner.book);
    try {
      check_dishes(*card, site, order, owner);
      rehearsal.effects[effect_at(*card, site, order)].push_back(card->name());
    } catch (const std::invalid_argument& error) {
      rehearsal.failures[error.what()].push_back(card->name());
    }
    const bool has_home =
        config::settings_message(site.settings.canonical).maintenance().has_home_carrier();
    if (order.has_retune() && !has_home) {
      rehearsal.warnings["it has no home carrier, so it needs a visit if it misses this order"]
          .push_back(card->name());
    }
  }
  return rehearsal;
}

std::string report_of(const OrderRehearsal& rehearsal) {
  std::string text;
  for (const auto& [heading, some] : {std::pair{"At", &rehearsal.effects},
                                      {"WARNING, at", &rehearsal.warnings},
                                      {"FAILS at", &rehearsal.failures}}) {
    for (const auto& [words, sites] : *some) {
      text += fmt::format("{} {} site{}: {}\n", heading, sites.size(), sites.size() == 1 ? "" : "s",
                          fmt::join(sites, ", "));
      std::istringstream lines{words};
      for (std::string line; std::getline(lines, line);) text += "    " + line + "\n";
    }
  }
  return text;
}

}  // namespace sfn::tool
