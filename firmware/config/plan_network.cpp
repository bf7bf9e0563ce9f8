#include <fmt/core.h>

#include <charconv>

#include "firmware/config/plan_system.h"
#include "firmware/core/engine/tables.h"

namespace sfn::config {
namespace {

constexpr std::size_t kMostOtherStreams = engine::kNitBeats - engine::kMostLanes - 1;
constexpr std::int64_t kEacem = 0x28;  // Its logical channel descriptor is the usual one.

// With the longest name and change notice, the first loop still fits one section.
constexpr std::size_t kMostRawDescriptorBytes = 128;

ts::Descriptors raw_descriptors(const Node& network) {
  ts::Descriptors all;
  for (std::string hex : network.texts("raw_descriptor")) {
    std::erase(hex, ' ');
    ts::Bytes bytes(hex.size() / 2);
    bool sound = hex.size() % 2 == 0;
    for (const char* at = hex.data(); auto& byte : bytes) {
      sound &= std::from_chars(at, at + 2, byte, 16).ptr == at + 2;
      at += 2;
    }
    if (!sound || bytes.size() < 2 || bytes[1] != bytes.size() - 2) {
      network.complain("raw_descriptor", "a raw_descriptor is a tag, a length and a body, in hex");
      return {};
    }
    all.push_back({ts::Tag{bytes[0]}, {bytes.begin() + 2, bytes.end()}});
    if (ts::encode(all).size() > kMostRawDescriptorBytes) {
      network.complain("raw_descriptor", fmt::format("raw descriptors have at most {} bytes in all",
                                                     kMostRawDescriptorBytes));
      return {};
    }
  }
  return all;
}

/// The logical channel descriptors of one transport stream.
class Channels {
 public:
  explicit Channels(const Node& network)
      : specifier_(
            network.number<std::uint32_t>("private_data_specifier", {0, UINT32_MAX}, kEacem)) {}

  void add(const Node& service, ts::ServiceId id) {
    const auto channel = service.optional_number("channel", {1, 1023});
    if (!channel && !service.flag("hidden")) return;
    if (descriptors_.empty()) {
      // EN 300 468, 6.2.31.
      descriptors_.push_back(
          {ts::Tag::kPrivateDataSpecifier, ts::BitWriter{}.put(32, specifier_).bytes()});
    }
    // EACEM TR-030, 9.2.11.2: service_id, visible_service_flag, logical_channel_number.
    ts::BitWriter entry;
    entry.put(16, id).put(1, !service.flag("hidden")).ones(5).put(10, channel.value_or(0));
    ts::append_entry(descriptors_, ts::Tag::kLogicalChannel, entry.bytes());
  }

  void append_to(ts::Descriptors& descriptors) const {
    descriptors.insert(descriptors.end(), descriptors_.begin(), descriptors_.end());
  }

 private:
  std::uint32_t specifier_;
  ts::Descriptors descriptors_;
};

ts::Descriptors own_delivery(const Node& root, const engine::Plan& plan, engine::LaneIndex lane) {
  if (const auto* t2 = std::get_if<engine::Dvbt2Plan>(&plan.system)) {
    return {dvbt2::delivery_descriptor(t2->mode, t2->mode.plps[position(lane)].id)};
  }
  const auto& mode = std::get<engine::DvbtPlan>(plan.system).mode;
  if (plan.frequency.count == 0) return {};
  if (mode) return {dvbt::delivery_descriptor(*mode, plan.frequency, plan.handheld())};
  root.complain("frequency_hz",
                "the NIT gives the mode beside the frequency; state it, as in "
                "dvbt { mips {} mode { ... } }");
  return {};
}

ts::StreamEntry other_stream(const Node& node, const Node& network, const engine::Plan& plan) {
  ts::StreamEntry entry{
      .stream = node.number<ts::StreamId>("transport_stream_id", kSixteenBits),
      .original_network = node.number<ts::NetworkId>("original_network_id", kSixteenBits,
                                                     ts::number(plan.original_network))};
  const auto services = node.children("service");
  if (services.size() > engine::kMostServices) {
    node.complain("service",
                  fmt::format("a stream has at most {} services", engine::kMostServices));
    return entry;
  }
  Channels channels{network};
  for (const auto& service : services) {
    const auto id = service.number<ts::ServiceId>("id", kServiceIds);
    // EN 300 468, 6.2.35: service_id, service_type.
    ts::append_entry(
        entry.descriptors, ts::Tag::kServiceList,
        ts::BitWriter{}.put(16, id).put(8, service.number("type", {1, 255}, 1)).bytes());
    channels.add(service, id);
  }
  if (node.has("dvbt") != node.has("frequency_hz")) {
    node.complain("frequency_hz", "frequency_hz and dvbt { ... } go together in other_stream");
  } else if (node.has("dvbt")) {
    entry.descriptors.push_back(
        dvbt::delivery_descriptor(read_dvbt_mode(node.child("dvbt")), read_frequency(node)));
  } else if (node.has("dvbt2")) {
    const Node t2 = node.child("dvbt2");
    entry.descriptors.push_back(
        dvbt2::short_delivery_descriptor(t2.number<std::uint16_t>("t2_system_id", kSixteenBits),
                                         t2.number<dvbt2::PlpId>("plp", {0, 255}, 0)));
  }
  channels.append_to(entry.descriptors);
  return entry;
}

}  // namespace

void read_network(const Node& root, std::span<const Node> services, engine::Plan& plan) {
  const Node network = root.child("network");
  if (network.has("name")) {
    // EN 300 468, 6.2.27.
    plan.nit.descriptors.push_back(
        {ts::Tag::kNetworkName, read_name(network, "name", ts::kLongestDescriptorBody)});
  }
  std::ranges::move(raw_descriptors(network), std::back_inserter(plan.nit.descriptors));
  for (const engine::LaneIndex lane : plan.lanes.indices()) {
    Channels channels{network};
    for (const auto index : plan.services.indices()) {
      const auto& service = plan.services[index];
      if (service.lane == lane) channels.add(services[position(index)], service.output_id);
    }
    plan.nit.streams.push_back(
        {plan.lanes[lane], plan.original_network, own_delivery(root, plan, lane)});
    channels.append_to(plan.nit.streams.back().descriptors);
  }

  const auto others = network.children("other_stream");
  if (others.size() > kMostOtherStreams) {
    network.complain("other_stream",
                     fmt::format("a network has at most {} other streams", kMostOtherStreams));
    return;
  }
  for (const auto& node : others) {
    auto entry = other_stream(node, network, plan);
    if (std::ranges::any_of(plan.nit.streams, [&](const ts::StreamEntry& other) {
          return other.stream == entry.stream && other.original_network == entry.original_network;
        })) {
      node.complain(
          "transport_stream_id",
          fmt::format("transport stream {:#06x} is in the NIT twice", ts::number(entry.stream)));
    }
    plan.nit.streams.push_back(std::move(entry));
  }
}

}  // namespace sfn::config
