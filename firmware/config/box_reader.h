#pragma once

#include <fmt/core.h>

#include "drivers/net/url.h"
#include "firmware/config/box_settings.h"
#include "firmware/config/document.h"

// Reads the parts of the settings that a site and a head-end have alike.
namespace sfn::config {

/// A text field through `parse`, which gives an optional.
template <class Parse>
auto parsed(const Node& node, const char* field, const Parse& parse, std::string_view example) {
  const auto value = parse(node.text(field));
  if (!value)
    node.complain(field, fmt::format("{} is \"{}\"; write it as in \"{}\"", field, node.text(field),
                                     example));
  return value.value_or(typename decltype(value)::value_type{});
}

/// For a field that an earlier release has stored, and which therefore cannot be refused.
void warn_if_given(const Node& node, const char* field, std::string_view reason,
                   BoxSettings& settings);
/// The `url` field, if it is udp:// or rtp://.
net::StreamUrl read_url(const Node& node, net::Direction direction);
/// The `name` field.
std::string read_label(const Node& node, std::string_view owner);
/// Reads `port` and `dpdk`, which the inputs and the output need.
void read_ports(const Node& root, BoxSettings& settings);
RecorderSettings read_recorder(const Node& node);
InputSettings read_input(const Node& node, const std::string& name, BoxSettings& settings);
/// The same with spares, as only a site can merge them.
InputSettings read_feed(const Node& node, const std::string& name, BoxSettings& settings);
OutputSettings read_output(const Node& node, BoxSettings& settings);

}  // namespace sfn::config
