#include "firmware/management/panel/address_editor.h"

#include <fmt/core.h>

#include <sstream>

namespace sfn::panel {
namespace {

std::string padded(net::Ipv4 address) {
  const auto value = net::bits(address);
  return fmt::format("{:03}.{:03}.{:03}.{:03}", value >> 24U, value >> 16U & 0xFFU,
                     value >> 8U & 0xFFU, value & 0xFFU);
}

std::string unpadded(const std::string& field) {
  std::string text;
  std::istringstream parts{field};
  for (std::string part; std::getline(parts, part, '.');)
    text += (text.empty() ? "" : ".") + std::to_string(std::stoi(part));
  return text;
}

}  // namespace

AddressEditor::AddressEditor(const proto::Management& current) {
  const auto interface =
      net::parse_interface(current.address()).value_or(net::Interface{.prefix = 24});
  fields_ = {padded(interface.address), fmt::format("{:02}", interface.prefix),
             padded(net::parse_ipv4(current.gateway()).value_or(net::Ipv4::kAny))};
}

AddressEditor::Outcome AddressEditor::press(Key key) {
  std::string& text = fields_.at(field_);
  if (key == Key::kUp || key == Key::kDown) {
    const int values = text.size() > 2 && digit_ % 4 == 0 ? 3 : 10;
    text[digit_] =
        static_cast<char>('0' + (text[digit_] - '0' + (key == Key::kUp ? 1 : values - 1)) % values);
  } else if (key == Key::kEnter || key == Key::kRight) {
    digit_ += text[digit_ + 1] == '.' ? 2U : 1U;
    if (digit_ < text.size()) return Outcome::kEditing;
    digit_ = 0;
    if (++field_ == fields_.size() || result().address().empty()) return Outcome::kDone;
  } else if (digit_ > 0) {
    digit_ -= text[digit_ - 1] == '.' ? 2U : 1U;
  } else if (field_ > 0) {
    digit_ = fields_.at(--field_).size() - 1;
  } else {
    return Outcome::kCancelled;
  }
  return Outcome::kEditing;
}

Lines AddressEditor::lines(Size size) const {
  constexpr std::array kTitles{"Address", "Prefix", "Gateway"};
  constexpr std::array kHints{"All zeros: DHCP", "24: 255.255.255.0", "All zeros: none"};
  const std::string title = kTitles.at(field_);
  std::string marker = std::string(digit_, ' ') + '^';
  if (size.rows >= 4) return {title, fields_.at(field_), marker, kHints.at(field_)};
  // On two rows, the title keeps out of the marker's way.
  marker.resize(16, ' ');
  marker.replace(digit_ < 8 ? 16 - title.size() : 0, title.size(), title);
  return {fields_.at(field_), marker};
}

proto::Management AddressEditor::result() const {
  proto::Management management;
  if (unpadded(fields_[0]) == "0.0.0.0") return management;
  management.set_address(unpadded(fields_[0]) + "/" + unpadded(fields_[1]));
  if (unpadded(fields_[2]) != "0.0.0.0") management.set_gateway(unpadded(fields_[2]));
  return management;
}

}  // namespace sfn::panel
