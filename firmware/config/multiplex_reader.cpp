#include "firmware/config/multiplex_reader.h"

#include "firmware/config/box_reader.h"
#include "firmware/config/channel_fields.h"

namespace sfn::site {
namespace {

using config::Node;

/// Reads the fields that the node has. The others keep their values.
void read_timing(const Node& node, MultiplexSettings& multiplex) {
  Timing& timing = multiplex.timing;
  const auto milliseconds = [&](const char* field, config::Range range, Ticks& value) {
    value = node.number(field, range, value / 1ms) * 1ms;
  };
  milliseconds("latency_ms", {50, 950}, timing.latency);
  milliseconds("tolerance_ms", {0, 60'000}, timing.tolerance);
  milliseconds("least_margin_ms", {0, 900}, timing.least_margin);
  milliseconds("modulator_delay_ms", {0, 900}, timing.modulator_delay);
  milliseconds("margin_warning_ms", {0, 900}, timing.margin_warning);
  milliseconds("unproven_delay_ms", {0, 200}, timing.unproven_delay);
  if (node.has("switch_gateways")) timing.switches_gateways = node.flag("switch_gateways");
  if (timing.paired && node.flag("switch_gateways")) {
    node.complain("switch_gateways",
                  "the two boxes of a pair could switch apart, and their exciter would then mix "
                  "two gateways' streams");
  }
  multiplex.most_damaged_seconds =
      node.number("most_damaged_seconds", {0, 60}, multiplex.most_damaged_seconds);
}

/// `own` is the multiplex's block, and `shared` the site's. Either may be empty.
ChannelSettings read_channel(const Node& own, const Node& shared, const Settings& settings) {
  using Channel = proto::Settings::Channel;
  const auto with = [&](const char* field) -> const Node& {
    return !own.has(field) && shared.has(field) ? shared : own;
  };
  return {
      config::read_word(with("network"), "network"), config::read_keys(with("key"), 1),
      read_input_name(with("feed"), settings), config::read_channel_pids(with("pid")),
      with("mute_on").choice<int>(
          "mute_on", {{Channel::TWO_WITNESSES, 2}, {Channel::ONE_WITNESS, 1}, {Channel::NEVER, 0}},
          Channel::TWO_WITNESSES)};
}

/// Each SRT path has added a port to the box's, which only this multiplex uses.
void read_own_output(const Node& node, MultiplexSettings& multiplex, Settings& settings) {
  if (!node.has("output")) return node.complain("output", "output is missing");
  const auto box_ports = std::ssize(settings.ports);
  multiplex.output = read_output(node.child("output"), settings);
  multiplex.srt_ports.assign(settings.ports.begin() + box_ports, settings.ports.end());
  settings.ports.erase(settings.ports.begin() + box_ports, settings.ports.end());
  // An SRT line holds each datagram for its latency.
  Ticks longest{};
  for (const auto& port : multiplex.srt_ports)
    longest = std::max(longest, port.srt.value().latency);
  multiplex.timing.modulator_delay += longest;
}

/// `node` is a `multiplex` block, or the root. `shared` has what the root gives to all.
MultiplexSettings read_multiplex(const Node& node, const Node& root, MultiplexSettings shared,
                                 Settings& settings) {
  MultiplexSettings multiplex = std::move(shared);
  if (&node != &root) read_timing(node, multiplex);
  const auto is_given = [&](const char* field) { return node.has(field) || root.has(field); };
  // Unless the modulator's own delay is given, the warning has to allow for a usual one.
  if (is_given("modulator_delay_ms") && !is_given("margin_warning_ms"))
    multiplex.timing.margin_warning = 50ms;
  read_own_output(node, multiplex, settings);
  if (is_given("channel"))
    multiplex.channel = read_channel(node.child("channel"), root.child("channel"), settings);
  return multiplex;
}

/// Everything that an output holds for itself, in words.
std::vector<std::string> places_of(const MultiplexSettings& multiplex, const Settings& settings) {
  const config::OutputSettings& output = multiplex.output;
  std::vector<std::string> places;
  for (const auto& [port, url] : output.paths) {
    if (port >= settings.ports.size()) continue;
    // Each port may lead to a network of its own, with the same addresses.
    const std::string by = settings.ports.size() > 1 && (settings.ports[port].dpdk_device ||
                                                         net::is_multicast(url.where.to.address))
                               ? " by port " + settings.ports[port].name
                               : "";
    const auto add = [&](int offset) {
      places.push_back(net::to_string(url.where.to.with_port_offset(offset)) + by);
    };
    add(0);
    if (output.fec) add(rtp::kColumnPortOffset);
    if (output.fec && output.fec->with_rows) add(rtp::kRowPortOffset);
  }
  for (const auto& port : multiplex.srt_ports) {
    // A server tells its streams apart by their ids, which may be secret.
    if (port.srt.value().listens || port.srt.value().stream_id.empty()) places.push_back(port.name);
  }
  for (const auto& path :
       {output.device, output.file, output.control ? output.control->path : ""}) {
    if (!path.empty() && path != "/dev/null") places.push_back(path);
  }
  return places;
}

/// A modulator that gets two streams in one radiates neither.
void check_apart(const Node& node, const MultiplexSettings& multiplex, const Settings& settings) {
  const auto own = places_of(multiplex, settings);
  for (const MultiplexSettings& other : settings.multiplexes) {
    if (other.name == multiplex.name)
      node.complain("name", fmt::format("two multiplexes are named \"{}\"", other.name));
    const auto theirs = places_of(other, settings);
    const auto shared = std::ranges::find_first_of(own, theirs);
    if (shared != own.end()) {
      node.complain("output",
                    fmt::format("multiplex \"{}\" uses {} too{}", other.name, *shared,
                                multiplex.output.fec || other.output.fec
                                    ? "; FEC takes the UDP ports 2 and 4 above the stream's"
                                    : ""));
    } else if (!multiplex.srt_ports.empty() && multiplex.wiring == other.wiring) {
      node.complain("output", fmt::format("multiplex \"{}\" has the same output", other.name));
    }
  }
}

}  // namespace

InputIndex read_input_name(const Node& node, const Settings& settings) {
  if (!node.has("feed")) return {};
  const auto found =
      std::ranges::find(settings.inputs, node.text("feed"), &config::InputSettings::name);
  if (found == settings.inputs.end())
    node.complain("feed", fmt::format("no feed is named \"{}\"", node.text("feed")));
  return settings.inputs.index_of(found);
}

void read_multiplexes(const Node& root, const proto::Settings& message, Settings& settings) {
  MultiplexSettings shared;
  shared.timing.paired = root.has("pair");
  read_timing(root, shared);
  const auto nodes = root.children("multiplex");
  if (nodes.empty()) {
    settings.multiplexes = {read_multiplex(root, root, shared, settings)};
    settings.sole_output = settings.multiplexes[0].wiring = message.output().SerializeAsString();
    return;
  }
  if (root.has("output"))
    root.complain("output", "a site has either an output or multiplexes; move it into a multiplex");
  if (nodes.size() > kMostMultiplexes) {
    return nodes[kMostMultiplexes].complain(
        nullptr, fmt::format("a site has at most {} multiplexes; this one has {}", kMostMultiplexes,
                             nodes.size()));
  }
  if (nodes.size() > 1 && root.child("channel").has("network")) {
    root.child("channel").complain(
        "network",
        "each multiplex has a network of its own, so name it in that multiplex's channel");
  }
  auto block = message.multiplex().begin();
  for (const Node& node : nodes) {
    MultiplexSettings multiplex = read_multiplex(node, root, shared, settings);
    multiplex.name = config::read_word(node, "name");
    if (multiplex.name == "all")
      node.complain("name", "\"all\" stands for every multiplex in a command; choose another name");
    multiplex.wiring = (block++)->output().SerializeAsString();
    if (!root.document().has_complaints()) check_apart(node, multiplex, settings);
    settings.multiplexes.push_back(std::move(multiplex));
  }
}

}  // namespace sfn::site
