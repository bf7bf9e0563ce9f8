#include <fmt/core.h>

#include <set>

#include "firmware/config/plan_cells.h"
#include "firmware/config/plan_channels.h"
#include "firmware/config/plan_tables.h"
#include "firmware/core/engine/tables.h"

namespace sfn::config {
namespace {

constexpr std::size_t kMostOtherStreams = engine::kNitBeats - engine::kMostLanes - 1;
constexpr std::size_t kMostSourceStreams = 32;
// The NIT's first section has them all, and needs the rest for the announcement of a change.
constexpr std::size_t kLongestNetworkLoop = 456;

void append(ts::Descriptors& descriptors, const ts::Descriptors& more) {
  descriptors.insert(descriptors.end(), more.begin(), more.end());
}

/// With the `cell` entries of `node`.
ts::Descriptor t2_delivery(const Node& node, const dvbt2::Mode& mode, dvbt2::PlpId plp) {
  auto descriptor = dvbt2::delivery_descriptor(mode, plp, read_cells(node));
  if (descriptor.body.size() > ts::kLongestDescriptorBody) {
    node.complain("cell",
                  "the delivery descriptor has room for 249 bytes of cells; each takes 7, and each "
                  "subcell 5");
  }
  return descriptor;
}

ts::Descriptors describe_plp(const Node& node, const dvbt2::Mode& mode, engine::LaneIndex lane) {
  ts::Descriptors descriptors{t2_delivery(node, mode, mode.plps[position(lane)].id)};
  append(descriptors, read_raw_descriptors(node.children("plp")[position(lane)]));
  return descriptors;
}

ts::Descriptors describe_dvbt(const Node& root, const engine::Plan& plan,
                              const std::optional<dvbt::Mode>& mode) {
  ts::Descriptors descriptors;
  if (plan.frequency.count != 0 && mode) {
    descriptors.push_back(dvbt::delivery_descriptor(*mode, plan.frequency, plan.handheld()));
  } else if (plan.frequency.count != 0) {
    root.complain("frequency_hz",
                  "the NIT gives the mode beside the frequency; state it, as in "
                  "dvbt { mips {} mode { ... } }");
  }
  append(descriptors, describe_own_cells(root.child("dvbt"), plan));
  append(descriptors, read_raw_descriptors(root.child("dvbt")));
  return descriptors;
}

/// The delivery descriptor, then the raw ones.
ts::Descriptors describe_lane(const Node& root, const engine::Plan& plan, engine::LaneIndex lane) {
  return visit_cases(
      plan.system,
      [&](const engine::DvbtPlan& dvbt) { return describe_dvbt(root, plan, dvbt.mode); },
      [&](const engine::Dvbt2Plan& t2) { return describe_plp(root.child("dvbt2"), t2.mode, lane); },
      // The relay fills this in, once the gateway's L1 has given the mode.
      [&](const engine::RelayPlan& relay) {
        return ts::Descriptors{
            dvbt2::delivery_descriptor({.frequency = Hertz{1}}, relay.replaced[position(lane)])};
      });
}

ts::Descriptor other_plp_delivery(const Node& t2) {
  const auto system = t2.number<std::uint16_t>("t2_system_id", kSixteenBits);
  const auto plp = t2.number<dvbt2::PlpId>("plp", {0, 255}, 0);
  if (t2.children("cell").empty() && !t2.has("bandwidth_khz") && !t2.has("fft") &&
      !t2.has("guard_interval") && !t2.flag("miso")) {
    return dvbt2::short_delivery_descriptor(system, plp);
  }
  dvbt2::Mode mode = read_dvbt2_signal(t2);
  mode.system_id = system;
  return t2_delivery(t2, mode, plp);
}

ts::Descriptors describe_other_stream(const Node& node) {
  ts::Descriptors descriptors;
  if (node.has("dvbt") != node.has("frequency_hz")) {
    node.complain("frequency_hz",
                  "frequency_hz and dvbt { ... } go together in other_stream; DVB-T2 has its "
                  "frequencies in cell { ... }");
  } else if (node.has("dvbt")) {
    descriptors.push_back(
        dvbt::delivery_descriptor(read_dvbt_mode(node.child("dvbt")), read_frequency(node)));
  } else if (node.has("dvbt2")) {
    descriptors.push_back(other_plp_delivery(node.child("dvbt2")));
  }
  if (node.has("dvbt2") && !node.children("cell").empty())
    node.complain("cell", "a DVB-T2 stream has its cells inside dvbt2 { ... }");
  append(descriptors, describe_cell_frequencies(node));
  append(descriptors, read_raw_descriptors(node));
  return descriptors;
}

/// A service that names no feed has its stream's source.
std::optional<engine::ServiceSource> read_source(const Node& service, const Node& stream,
                                                 const engine::Plan& plan) {
  if (!service.has("source") && !stream.has("source")) return {};
  const Node own = service.child("source");
  const bool names_more =
      own.has("feed") || own.has("transport_stream_id") || own.has("original_network_id");
  const Node place = names_more || !stream.has("source") ? own : stream.child("source");
  const auto feed = std::ranges::find(plan.feeds, place.text("feed"), &engine::FeedPlan::name);
  if (feed == plan.feeds.end()) {
    place.complain(
        "feed", fmt::format("a source must name one of the plan's feeds, and none is named \"{}\"",
                            place.text("feed")));
    return {};
  }
  engine::ServiceSource source{
      .feed = plan.feeds.index_of(feed),
      .id = own.number<ts::ServiceId>("id", kServiceIds, service.number("id", kServiceIds))};
  if (place.has("transport_stream_id") || place.has("original_network_id")) {
    source.stream = {place.number<ts::NetworkId>("original_network_id", kSixteenBits),
                     place.number<ts::StreamId>("transport_stream_id", kSixteenBits)};
  }
  return source;
}

engine::OtherStream read_other_stream(const Node& node, const engine::Plan& plan) {
  engine::OtherStream stream{{node.number<ts::NetworkId>("original_network_id", kSixteenBits,
                                                         ts::number(plan.original_network)),
                              node.number<ts::StreamId>("transport_stream_id", kSixteenBits)}};
  if (node.child("source").has("id"))
    node.child("source").complain("id", "id belongs in the source of a service");
  for (const auto& own : node.children("service")) {
    if (stream.services.size() == engine::kMostServices) {
      node.complain("service",
                    fmt::format("a stream has at most {} services", engine::kMostServices));
      break;
    }
    engine::OtherService service{own.number<ts::ServiceId>("id", kServiceIds),
                                 own.optional_number<std::uint8_t>("type", {1, 255}),
                                 read_source(own, node, plan), read_labelling(own),
                                 own.flag("descrambled")};
    const auto& [name, provider, descriptors] = service.labelling;
    stream.described |= service.source || name || provider || !descriptors.empty();
    stream.services.push_back(std::move(service));
  }
  std::set<ts::ServiceId> ids;
  for (const auto& service : stream.services) {
    if (!ids.insert(service.id).second && stream.described)
      node.complain("service",
                    fmt::format("service {} is in this stream twice", ts::number(service.id)));
  }
  return stream;
}

/// Adds a stream to the NIT, with its channel numbers after `descriptors`.
void add_stream(const Node& node, const ts::StreamAddress& address, ts::Descriptors descriptors,
                const Channels& channels, std::span<const Channels::Service> services,
                ts::Nit& nit) {
  if (std::ranges::any_of(nit.streams, [&](const ts::StreamEntry& other) {
        return other.stream == address.id && other.original_network == address.network;
      })) {
    node.complain("transport_stream_id", fmt::format("transport stream {:#06x} is in the NIT twice",
                                                     ts::number(address.id)));
  }
  append(descriptors, channels.describe(services));
  // EN 300 468, 5.2.1: two loop lengths and the stream's header. The engine adds a service list.
  constexpr std::size_t kRoom = ts::kLongestTableBody - 4 - 6;
  const std::size_t size =
      ts::encode(descriptors).size() + 3 * services.size() + 2 * ((services.size() + 84) / 85);
  if (size > kRoom) {
    node.complain("transport_stream_id",
                  fmt::format("transport stream {:#06x} takes {} bytes in the NIT, and a section "
                              "has room for {}; use fewer channel lists, cells or raw descriptors",
                              ts::number(address.id), size, kRoom));
  }
  nit.streams.push_back({address.id, address.network, std::move(descriptors)});
}

void read_other_streams(const Node& network, const Channels& channels, engine::Plan& plan) {
  const auto nodes = network.children("other_stream");
  if (nodes.size() > kMostOtherStreams) {
    network.complain("other_stream",
                     fmt::format("a network has at most {} other streams", kMostOtherStreams));
    return;
  }
  std::set<ts::StreamAddress> sources;
  for (const auto& node : nodes) {
    const auto& stream = plan.other_streams.emplace_back(read_other_stream(node, plan));
    const auto own = node.children("service");
    std::vector<Channels::Service> services;
    for (const auto& service : stream.services) {
      services.push_back({own[services.size()], service.id});
      if (service.source && service.source->stream) sources.insert(*service.source->stream);
    }
    add_stream(node, stream.address, describe_other_stream(node), channels, services, plan.nit);
  }
  if (sources.size() > kMostSourceStreams) {
    network.complain("other_stream", fmt::format("sources may name at most {} transport streams",
                                                 kMostSourceStreams));
  }
}

}  // namespace

void read_network(const Node& root, std::span<const Node> services, PlanFile& file) {
  engine::Plan& plan = file.plan;
  const Node network = root.child("network");
  if (network.has("name")) {
    // EN 300 468, 6.2.27.
    plan.nit.descriptors.push_back(
        {ts::Tag::kNetworkName, read_name(network, "name", ts::kLongestDescriptorBody)});
  }
  append(plan.nit.descriptors, describe_cell_areas(root, file));
  append(plan.nit.descriptors, read_raw_descriptors(network));
  const std::size_t size = ts::encode(plan.nit.descriptors).size();
  if (size > kLongestNetworkLoop && !network.children("cell_area").empty()) {
    network.complain(
        "cell_area",
        fmt::format("the network's name, cell areas and raw descriptors take {} bytes, and the NIT "
                    "has room for {}; a cell takes 10, and a subcell 8",
                    size, kLongestNetworkLoop));
  }
  const Channels channels{network, plan};
  for (const engine::LaneIndex lane : plan.lanes.indices()) {
    std::vector<Channels::Service> own;
    for (const auto index : plan.services.indices()) {
      const auto& service = plan.services[index];
      if (service.lane == lane) own.push_back({services[position(index)], service.output_id});
    }
    add_stream(root, plan.address(lane), describe_lane(root, plan, lane), channels, own, plan.nit);
  }
  read_other_streams(network, channels, plan);
}

}  // namespace sfn::config
