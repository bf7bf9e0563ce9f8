#include "firmware/config/box_reader.h"

#include "firmware/config/srt_reader.h"
#include "firmware/config/tuner_reader.h"
#include "firmware/config/tuning_notation.h"
#include "firmware/core/ts/text.h"
#include "firmware/proto/settings.pb.h"

namespace sfn::config {
namespace {

constexpr std::size_t kLongestName = 64;

void expect_one_of(const Node& node, std::initializer_list<const char*> fields) {
  if (std::ranges::count_if(fields, [&](const char* field) { return node.has(field); }) == 1)
    return;
  std::string list;
  for (const char* field : fields) list += fmt::format("{}{}", list.empty() ? "" : ", ", field);
  node.complain(nullptr, "give exactly one of " + list);
}

PortSettings read_port(const Node& node) {
  PortSettings port{.name = read_label(node, "a port")};
  if (node.has("dpdk_device") || node.has("address")) {
    port.host.interface = parsed(node, "address", net::parse_interface, "192.0.2.10/24");
  }
  if (!node.has("dpdk_device")) {
    for (const char* field : {"gateway", "vlan", "igmp_version", "ignore_udp_checksums"}) {
      if (node.has(field))
        node.complain(field, fmt::format("{} needs a dpdk_device; the kernel has its own", field));
    }
    return port;
  }
  port.dpdk_device = node.text("dpdk_device");
  if (node.has("gateway")) {
    port.host.gateway = parsed(node, "gateway", net::parse_ipv4, "192.0.2.1");
    if (!port.host.interface.on_link(*port.host.gateway))
      node.complain("gateway", "the gateway is not on the port's network");
  }
  port.host.vlan = node.number("vlan", {1, 4094}, 0);
  port.host.igmp_version = node.number("igmp_version", {2, 3}, 3);
  port.host.check_udp_checksums = !node.flag("ignore_udp_checksums");
  return port;
}

PathSettings read_srt_path(const Node& node, const net::UrlParts& url, BoxSettings& settings,
                           bool outgoing) {
  const srt::Settings line =
      read_srt_line(node, url, outgoing ? net::Direction::kOut : net::Direction::kIn);
  std::string name =
      "srt://" + (line.address.address == net::Ipv4::kAny ? fmt::format(":{}", line.address.port)
                                                          : net::to_string(line.address));
  // A server tells its streams apart by their ids, which may be secret and so are in no name.
  int calls = 1;
  for (const auto& port : settings.ports) {
    if (!port.srt || port.srt->address != line.address) continue;
    if (line.listens || port.srt->stream_id == line.stream_id)
      node.complain("url", name + " is used twice");
    ++calls;
  }
  if (calls > 1) name += fmt::format(" ({})", calls);
  settings.ports.push_back({.name = name, .srt = line});
  const auto sending = static_cast<std::size_t>(std::ranges::count_if(
      settings.ports, [](const PortSettings& port) { return port.srt && port.srt->sends; }));
  if (settings.ports.size() - sending > kMostPorts) {
    node.complain("url",
                  fmt::format("a box has at most {} ports, and each SRT path of an input is one",
                              kMostPorts));
  } else if (sending == kMostDestinations + 1 && outgoing) {
    node.complain("url", fmt::format("at most {} SRT paths can go out", kMostDestinations));
  }
  return {settings.ports.size() - 1, {!outgoing, {line.address}}};
}

PathSettings read_path(const Node& node, BoxSettings& settings, bool outgoing) {
  PathSettings path;
  if (const auto advice = advice_for_tuner_url(node.text("url")); !outgoing && !advice.empty()) {
    node.complain("url", advice);
    return path;
  }
  try {
    if (const auto url = net::split_url(node.text("url")); url.scheme == "srt")
      return read_srt_path(node, url, settings, outgoing);
  } catch (const std::invalid_argument& error) {
    node.complain("url", error.what());
    return path;
  }
  for (const char* field : {"passphrase_file", "latency_ms", "stream_id"}) {
    if (node.has(field)) node.complain(field, fmt::format("{} is for an srt:// path", field));
  }
  path.url = read_url(node, outgoing ? net::Direction::kOut : net::Direction::kIn);
  const std::span ports{
      settings.ports.begin(),
      std::ranges::find_if(settings.ports, [](const auto& port) { return port.srt.has_value(); })};
  const auto found = std::ranges::find(ports, node.text("port"), &PortSettings::name);
  if (found != ports.end()) {
    path.port = static_cast<std::size_t>(found - ports.begin());
  } else if (node.has("port")) {
    node.complain("port", fmt::format("no port is named \"{}\"", node.text("port")));
  } else if (ports.size() > 1) {
    node.complain("port", "there are several ports, so name the one to use");
  }
  const auto& [to, source] = path.url.where;
  if (to.port > 0xFFFF - rtp::kRowPortOffset)
    node.complain("url", "the highest UDP port is 65531; FEC and RTCP use those above it");
  if (node.document().has_complaints()) return path;
  if (outgoing && (to.address == net::Ipv4::kAny || source != net::Ipv4::kAny)) {
    node.complain("url", "a destination is one address and port, as in \"rtp://192.0.2.20:6000\"");
  }
  const auto& port = ports[path.port];
  if (!port.dpdk_device || net::is_multicast(to.address) || to.address == net::Ipv4::kAny)
    return path;
  if (outgoing ? !port.host.interface.on_link(to.address) && !port.host.gateway
               : to.address != port.host.interface.address) {
    node.complain(
        "url",
        fmt::format(
            outgoing ? fmt::runtime("{} is not on the network of port \"{}\", which has no gateway")
                     : fmt::runtime("{} is not the address of port \"{}\""),
            net::to_string(to.address), port.name));
  }
  return path;
}

/// A transmitter that gets each datagram twice may not lock.
void check_destinations(const Node& output, std::span<const PathSettings> paths,
                        const BoxSettings& settings) {
  const auto nodes = output.children("path");
  if (paths.size() > kMostDestinations) {
    return nodes[kMostDestinations].complain(
        nullptr,
        fmt::format(
            "an output has at most {} paths; this one has {}. For more transmitters, use multicast",
            kMostDestinations, paths.size()));
  }
  for (std::size_t place = 0; place < paths.size() && !output.document().has_complaints();
       ++place) {
    const PathSettings& path = paths[place];
    const auto is_same = [&](const PathSettings& other) {
      return other.port == path.port && other.url.where == path.url.where;
    };
    if (!settings.ports[path.port].srt && std::ranges::any_of(paths.first(place), is_same))
      nodes[place].complain("url", net::to_string(path.url.where.to) + " is in this output twice");
  }
}

std::vector<PathSettings> read_paths(const Node& node, BoxSettings& settings, bool outgoing) {
  std::vector<PathSettings> paths;
  for (const auto& path : node.children("path"))
    paths.push_back(read_path(path, settings, outgoing));
  if (!outgoing && paths.size() > rtp::kMostPaths)
    node.complain("path", "there can be one path or two");
  if (outgoing && paths.size() > rtp::kMostPaths) check_destinations(node, paths, settings);
  const auto is_srt = [&](const PathSettings& path) {
    return settings.ports[path.port].srt.has_value();
  };
  if ((node.has("fec") || (!outgoing && node.has("satip"))) && std::ranges::any_of(paths, is_srt)) {
    node.complain("path", "an srt:// path takes neither fec nor satip");
    return paths;
  }
  const bool needs_rtp = node.has("fec") || (!outgoing && paths.size() > 1);
  if (needs_rtp && (paths.empty() ||
                    !std::ranges::all_of(paths, [](const auto& path) { return path.url.rtp; }))) {
    node.complain("path", "FEC and the merging of two paths need rtp://");
  }
  return paths;
}

headend::CarrierSettings read_own_head_end(const Node& feed, const BoxSettings& settings) {
  // The fastest DVB-T2 mode takes 50.3 Mbit/s.
  constexpr std::int64_t kUsualRate = 54'000'000;
  const Node node = feed.child("add_reference");
  if (feed.has("spare"))
    feed.complain("spare",
                  "a feed with add_reference has no reference PCRs to merge spares by; use two "
                  "paths of one sender");
  if (settings.clock.source == ClockSource::kFeed)
    feed.complain("add_reference",
                  "the reference comes from the box's clock, so that clock cannot be FEED");
  return {.service = {.name = ts::encode_text("SFN reference")},
          .rate = BitRate{node.number<std::int64_t>("carrier_bit_rate", {500'000, 200'000'000},
                                                    kUsualRate)},
          .input_hold = node.number("buffer_ms", {10, kLongestInputHold / 1ms}, 70) * 1ms};
}

InputSettings read_source(const Node& node, const std::string& name, BoxSettings& settings) {
  expect_one_of(node, {"path", "device", "file", "card"});
  InputSettings input{.name = name,
                      .paths = read_paths(node, settings, false),
                      .fec = node.flag("fec"),
                      .device = node.text("device"),
                      .file = node.text("file")};
  input.patience = node.number("reorder_ms", {0, 200}, input.paths.size() > 1 ? 60 : 20) * 1ms;
  if (input.paths.empty()) warn_if_given(node, "reorder_ms", "only a path has datagrams", settings);
  if (const auto advice = advice_for_tuner_url(input.device); !advice.empty())
    warn_if_given(node, "device", advice, settings);
  if (node.has("card")) input.card = read_card(node.child("card"), settings);
  if (node.has("satip")) {
    input.satip = read_satip(node.child("satip"), settings);
    if (input.paths.size() != 1 || input.fec || input.paths[0].url.where.to.port % 2 != 0) {
      node.complain("satip", "SAT>IP needs one path, to an even UDP port, and no FEC");
    } else if (const auto& path = input.paths[0]; path.url.where.to.address == net::Ipv4::kAny &&
                                                  path.port < settings.ports.size() &&
                                                  settings.ports[path.port].dpdk_device) {
      node.complain("satip", "on a DPDK port, SAT>IP needs a multicast group in its path");
    }
  }
  if (node.has("file") && settings.clock.source != ClockSource::kFeed) {
    node.complain("file", "a recording is not on time by any clock; set clock { source: FEED }");
  }
  if (std::ranges::count(settings.inputs, input.name, &InputSettings::name) > 0) {
    node.complain("name", fmt::format("two feeds are named \"{}\"", input.name));
  }
  return input;
}

}  // namespace

void warn_if_given(const Node& node, const char* field, std::string_view reason,
                   BoxSettings& settings) {
  if (!node.has(field)) return;
  settings.warnings.push_back(fmt::format("{}: {} has no effect, since {}",
                                          node.document().place(node.line(field)), field, reason));
}

net::StreamUrl read_url(const Node& node, net::Direction direction) {
  try {
    return net::read_stream_url(node.text("url"), direction);
  } catch (const std::invalid_argument& error) {
    node.complain("url", error.what());
    return {};
  }
}

std::string read_label(const Node& node, std::string_view owner) {
  std::string name = node.text("name");
  if (name.empty() || name.size() > kLongestName) {
    node.complain("name", fmt::format("{} needs a name of 1 to {} bytes", owner, kLongestName));
  }
  return name;
}

RecorderSettings read_recorder(const Node& node) {
  constexpr unsigned kToBytes = 20;
  const RecorderSettings usual;
  const RecorderSettings own{
      node.number<std::size_t>("memory_mb", {0, 4096}, usual.memory >> kToBytes) << kToBytes,
      node.number<std::uint64_t>("disk_mb", {0, 1'000'000}, usual.quota >> kToBytes) << kToBytes,
      node.number("seconds", {2, 120}, usual.history / 1s) * 1s};
  if (own.memory > 0 && own.memory >> kToBytes < 8)
    node.complain("memory_mb", "memory_mb is at least 8, or 0 for no recorder");
  return own;
}

void read_ports(const Node& root, BoxSettings& settings) {
  for (const auto& node : root.children("port")) {
    auto port = read_port(node);
    if (std::ranges::count(settings.ports, port.name, &PortSettings::name) > 0) {
      node.complain("name", fmt::format("two ports are named \"{}\"", port.name));
    }
    auto& devices = settings.dpdk.devices;
    if (port.dpdk_device && std::ranges::count(devices, *port.dpdk_device) == 0)
      devices.push_back(*port.dpdk_device);
    settings.ports.push_back(std::move(port));
  }
  if (settings.ports.size() > kMostPorts)
    root.complain("port", fmt::format("a box has at most {} ports", kMostPorts));
  if (settings.ports.empty()) settings.ports.push_back({.name = "kernel"});
  if (settings.dpdk.devices.empty())
    warn_if_given(root, "dpdk", "no port has a dpdk_device", settings);
  settings.dpdk.hugepages = root.child("dpdk").flag("hugepages");
  settings.dpdk.extra_arguments = root.child("dpdk").texts("eal_argument");
}

InputSettings read_input(const Node& node, const std::string& name, BoxSettings& settings) {
  if (node.has("spare"))
    node.complain("spare", "only a site merges spares; a head-end takes two paths of one sender");
  if (node.has("add_reference"))
    node.complain("add_reference",
                  "add_reference is for sfnd; a head-end always adds its reference");
  InputSettings input = read_source(node, name, settings);
  if (input.paths.size() > 1 && std::ranges::any_of(input.paths, [&](const PathSettings& path) {
        return settings.ports[path.port].srt.has_value();
      })) {
    settings.warnings.push_back(
        node.document().place(node.line("path")) +
        ": a head-end merges two paths by their RTP numbers, so an srt:// path is a spare only if "
        "it carries the other path's RTP");
  }
  return input;
}

InputSettings read_feed(const Node& node, const std::string& name, BoxSettings& settings) {
  InputSettings feed = read_source(node, name, settings);
  std::vector<InputSettings> copies;
  const auto add = [&](const Node& where, InputSettings source) {
    if (node.has("spare") && where.has("file"))
      where.complain("file", "a recording cannot be one copy of several");
    const auto paths = std::exchange(source.paths, {});
    if (paths.empty()) copies.push_back(source);
    for (const auto& path : paths) {
      const auto is_same = [&](const InputSettings& other) {
        return !other.paths.empty() && other.paths[0].port == path.port &&
               other.paths[0].url.where == path.url.where;
      };
      if (&where != &node && std::ranges::any_of(copies, is_same))
        where.complain("path", "a spare needs an address of its own");
      copies.emplace_back(source).paths = {path};
    }
  };
  add(node, feed);
  for (const Node& spare : node.children("spare")) {
    for (const char* field : {"name", "spare", "add_reference"}) {
      if (spare.has(field)) spare.complain(field, fmt::format("a spare takes no {}", field));
    }
    add(spare, read_source(spare, name, settings));
  }
  if (copies.size() > feed::kMostCopies) {
    node.complain("spare", fmt::format("a feed has at most {} copies, and each path is one",
                                       feed::kMostCopies));
  }
  if (node.has("add_reference")) {
    feed.own_head_end = read_own_head_end(node, settings);
    // With no reference, only the RTP numbers of two paths can line them up.
    return feed;
  }
  if (copies.size() > 1) feed.copies = std::move(copies);
  return feed;
}

OutputSettings read_output(const Node& node, BoxSettings& settings) {
  expect_one_of(node, {"path", "device", "file"});
  OutputSettings output{.paths = read_paths(node, settings, true),
                        .device = node.text("device"),
                        .file = node.text("file")};
  if (!output.file.empty() &&
      std::ranges::count(settings.inputs, output.file, &InputSettings::file) > 0) {
    node.complain("file", "the output would replace a feed's recording");
  }
  if (node.has("fec")) {
    const Node fec = node.child("fec");
    output.fec = {fec.number("columns", {1, 20}), fec.number("rows", {4, 20}),
                  !fec.flag("columns_only")};
    if (!output.fec->valid())
      node.complain("fec",
                    "an FEC matrix has at most 100 datagrams, and row parity needs 4 columns");
  }
  if (node.has("control")) {
    const Node control = node.child("control");
    expect_one_of(control, {"socket", "serial"});
    const int baud = control.choice<int>(
        "baud",
        {{9600, 9600}, {19'200, 19'200}, {38'400, 38'400}, {57'600, 57'600}, {115'200, 115'200}},
        115'200);
    output.control = control.has("serial")
                         ? modulator::ControlSettings{control.text("serial"), baud}
                         : modulator::ControlSettings{control.text("socket"), {}};
    if (!control.has("serial")) warn_if_given(control, "baud", "a socket has no speed", settings);
    if (control.text("socket").size() > 107)
      control.complain("socket", "a socket's path has at most 107 bytes");
  }
  return output;
}

}  // namespace sfn::config
