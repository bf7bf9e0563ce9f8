#include "firmware/management/client/site_card.h"

#include <fmt/core.h>
#include <google/protobuf/text_format.h>

#include <sstream>

#include "firmware/proto/maintenance.pb.h"

namespace sfn::client {
namespace {

std::string printed(const proto::SiteCard& card) {
  google::protobuf::TextFormat::Printer printer;
  printer.SetUseUtf8StringEscaping(true);
  std::string text;
  printer.PrintToString(card, &text);
  return text;
}

/// The settings get a string for each line, so that people can read them.
std::string settings_field(const std::string& settings) {
  std::string field = "settings:\n";
  std::istringstream lines{settings};
  for (std::string line; std::getline(lines, line);) {
    proto::SiteCard one;
    one.set_settings(line + '\n');
    field += " " + printed(one).substr(std::string_view{"settings:"}.size());
  }
  return field;
}

}  // namespace

std::string make_card(const proto::Status& status, const std::string& settings) {
  using proto::Status;
  if (status.has_head_end()) throw std::runtime_error{"this is a head-end; only a site has a card"};
  const Status::Maintenance& own = status.maintenance();
  if (status.has_maintenance() && !own.has_box_key())
    throw std::runtime_error{"the box has no key of its own yet; see its alarms"};
  proto::SiteCard card;
  card.set_format_version(1);
  card.set_name(status.site());
  *card.mutable_group() = own.groups();
  if (own.has_box_key()) card.set_public_key(own.box_key());
  card.set_firmware(status.firmware());
  card.set_last_order(own.last_order());
  for (const auto& order : own.orders()) {
    if (order.progress() == Status::ORDER_WAITING || order.progress() == Status::ORDER_UNDER_WAY)
      card.add_waiting_order(order.serial());
  }
  *card.mutable_biss_check() = status.biss_checks();
  return "# A site card, from sfnctl card. Do not edit it; make a new one.\n" + printed(card) +
         settings_field(settings);
}

std::string card_file_name(const std::string& site) {
  std::string name;
  for (const char letter : site) {
    const auto byte = static_cast<unsigned char>(letter);
    const bool is_plain =
        std::isalnum(byte) != 0 || letter == '_' || (letter == '-' && !name.empty());
    name += is_plain ? std::string{letter} : fmt::format("%{:02X}", byte);
  }
  return name + ".card";
}

}  // namespace sfn::client
