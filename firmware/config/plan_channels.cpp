#include "firmware/config/plan_channels.h"

#include <fmt/core.h>

#include "firmware/config/plan_tables.h"

namespace sfn::config {
namespace {

constexpr int kUsualChannelBits = 10;
constexpr int kNordigChannelBits = 14;
constexpr std::size_t kMostChannelLists = 8;
constexpr std::size_t kLongestListName = 23;

/// service_id, visible_service_flag, reserved bits and the number (EACEM TR-030, 9.2.11.2).
/// Empty for a service that has no number and is not hidden.
ts::Bytes channel_entry(const Node& node, const char* field, ts::ServiceId id,
                        int bits = kUsualChannelBits) {
  const auto channel = node.optional_number(field, {1, (1 << bits) - 1});
  if (!channel && !node.flag("hidden")) return {};
  return ts::BitWriter{}
      .put(16, id)
      .put(1, !node.flag("hidden"))
      .ones(15 - bits)
      .put(bits, channel.value_or(0))
      .bytes();
}

}  // namespace

ts::Descriptor specifier_descriptor(std::uint32_t specifier) {
  return {ts::Tag::kPrivateDataSpecifier, ts::BitWriter{}.put(32, specifier).bytes()};
}

Channels::Channels(const Node& network, const engine::Plan& plan)
    : specifier_(network.number<std::uint32_t>("private_data_specifier", {0, UINT32_MAX}, kEacem)),
      channel_bits_(specifier_ == kNordig && plan.follows(engine::StreamRules::kSecond)
                        ? kNordigChannelBits
                        : kUsualChannelBits) {
  for (const auto& node : network.children("channel_list")) {
    if (lists_.size() == kMostChannelLists) {
      node.complain(nullptr,
                    fmt::format("a network has at most {} channel lists", kMostChannelLists));
      break;
    }
    const int id = node.number("id", {0, 255});
    if (std::ranges::count(lists_, id, &List::id) > 0)
      node.complain("id", fmt::format("two channel lists have id {}", id));
    ts::BitWriter header;
    header.put(8, id).counted(8, read_name(node, "name", kLongestListName));
    for (const char letter : read_country(node).substr(0, 3)) header.put(8, letter);
    lists_.push_back({id, header.bytes()});
  }
}

void Channels::check_lists(const Node& service) const {
  std::vector<int> named;
  for (const auto& own : service.children("list_channel")) {
    const int id = own.number("list", {0, 255});
    if (std::ranges::count(lists_, id, &List::id) == 0) {
      own.complain("list", fmt::format("the network has no channel_list with id {}", id));
    } else if (std::ranges::count(named, id) > 0) {
      own.complain("list", fmt::format("this service is in list {} twice", id));
    }
    named.push_back(id);
  }
}

/// NorDig's version 2. A list is its header, a length, and entries in the usual layout. One that
/// outgrows a descriptor goes on in the next.
ts::Descriptors Channels::describe_lists(std::span<const Service> services) const {
  ts::Descriptors descriptors;
  for (const List& list : lists_) {
    ts::Bytes entries;
    for (const auto& [node, id] : services) {
      const auto places = node.children("list_channel");
      const auto own = std::ranges::find(
          places, list.id, [](const Node& one) { return one.number("list", {0, 255}); });
      std::ranges::copy(channel_entry(own == places.end() ? node : *own, "channel", id),
                        std::back_inserter(entries));
    }
    const std::size_t room = (ts::kLongestDescriptorBody - list.header.size() - 1) / 4 * 4;
    for (ts::ByteView rest{entries}; !rest.empty();) {
      const auto part = rest.first(std::min(rest.size(), room));
      ts::append_entry(descriptors, ts::Tag::kNordigChannelLists,
                       ts::BitWriter{}.append(list.header).counted(8, part).bytes());
      rest = rest.subspan(part.size());
    }
  }
  return descriptors;
}

ts::Descriptors Channels::describe(std::span<const Service> services) const {
  ts::Descriptors numbers;
  ts::Descriptors simulcast;
  for (const auto& [node, id] : services) {
    check_lists(node);
    if (const auto entry = channel_entry(node, "channel", id, channel_bits_); !entry.empty()) {
      ts::append_entry(numbers, ts::Tag::kLogicalChannel, entry);
    }
    if (node.has("hd_simulcast_channel")) {
      ts::append_entry(simulcast, ts::Tag::kHdSimulcastChannel,
                       channel_entry(node, "hd_simulcast_channel", id));
    }
  }
  ts::Descriptors all;
  std::optional<std::uint32_t> in_force;
  const auto add = [&](std::uint32_t specifier, const ts::Descriptors& some) {
    if (some.empty()) return;
    if (std::exchange(in_force, specifier) != specifier)
      all.push_back(specifier_descriptor(specifier));
    all.insert(all.end(), some.begin(), some.end());
  };
  add(specifier_, numbers);
  add(kEacem, simulcast);
  add(kNordig, describe_lists(services));
  return all;
}

}  // namespace sfn::config
