#include "firmware/config/head_settings.h"

#include <set>

#include "firmware/config/box_reader.h"
#include "firmware/config/channel_fields.h"
#include "firmware/config/clock_reader.h"
#include "firmware/config/plan_firmware.h"
#include "firmware/config/plan_system.h"
#include "firmware/core/maintenance/sections.h"
#include "firmware/core/ts/text.h"
#include "firmware/proto/head_settings.pb.h"

namespace sfn::head {
namespace {

using config::Node;

/// Reads the head-end's own PIDs, and complains of any that it has read before.
class OwnPids {
 public:
  ts::Pid read(const Node& node, const char* field, ts::Pid fallback) {
    const auto pid =
        node.number<ts::Pid>(field, {0x0015, config::kFreePids.most}, ts::number(fallback));
    if (pid < ts::Pid::kFirstFree && (pid != ts::Pid::kMip || fallback != pid)) {
      node.complain(field, "PIDs below 0x0020 are reserved, but for 0x0015, which is for MIPs");
    } else if (!taken_.insert(pid).second) {
      node.complain(field, fmt::format("PID {} is in use already; give {} another",
                                       ts::to_string(pid), field));
    }
    return pid;
  }

 private:
  std::set<ts::Pid> taken_;
};

headend::OwnService read_own_service(const Node& root) {
  headend::OwnService own{.epoch = config::read_epoch(root)};
  OwnPids pids;
  own.reference_pid = pids.read(root, "reference_pid", own.reference_pid);
  own.reference_interval =
      root.number("reference_interval_ms", {10, 100}, own.reference_interval / 1ms) * 1ms;
  own.stream = root.number<ts::StreamId>("transport_stream_id", config::kSixteenBits,
                                         ts::number(own.stream));
  own.original_network = root.number<ts::NetworkId>("original_network_id", config::kSixteenBits,
                                                    ts::number(own.original_network));
  const Node service = root.child("service");
  own.id = service.number<ts::ServiceId>("id", config::kServiceIds, ts::number(own.id));
  own.pmt_pid = pids.read(service, "pmt_pid", own.pmt_pid);
  // Not the head-end's name, in which twins differ.
  own.name = service.has("name") ? config::read_name(service, "name", 64)
                                 : ts::encode_text("SFN reference");
  for (const Node& node : root.children("mips")) {
    own.mips.push_back(
        {.mode = config::read_dvbt_mode(node.child("mode")),
         .pid = pids.read(node, "pid", ts::Pid::kMip),
         .maximum_delay = node.number("maximum_delay_us", {0, 999'999}, 900'000) * 1us});
  }
  if (own.mips.size() > headend::OwnService::kMostMips) {
    root.complain("mips", fmt::format("there can be MIPs for at most {} modes",
                                      headend::OwnService::kMostMips));
  }
  if (root.has("twin")) {
    own.unit_pids = {pids.read(root.child("twin"), "first_pid", channel::kUsualPids[0]),
                     pids.read(root.child("twin"), "second_pid", channel::kUsualPids[1])};
    if (root.child("channel").has("pid"))
      root.child("channel").complain("pid", "twins' PIDs are twin { first_pid second_pid }");
  } else if (root.has("channel")) {
    own.unit_pids = {pids.read(root.child("channel"), "pid", channel::kUsualPids[0])};
  }
  if (const Node node = root.child("channel").child("maintenance");
      root.child("channel").has("maintenance")) {
    own.maintenance_pids = {pids.read(node, "first_pid", maintenance::kUsualPids[0])};
    if (root.has("twin")) {
      own.maintenance_pids.push_back(pids.read(node, "second_pid", maintenance::kUsualPids[1]));
    } else if (node.has("second_pid")) {
      node.complain("second_pid", "second_pid is for the second of two twins");
    }
  }
  return own;
}

std::optional<config::InputIndex> add_input(const Node& root, const char* field,
                                            Settings& settings) {
  if (!root.has(field)) return {};
  const Node node = root.child(field);
  if (node.has("name")) node.complain("name", fmt::format("{} takes no name", field));
  if (node.has("file")) {
    node.complain("file", "a head-end takes live streams; sfntool headend takes files");
    return {};
  }
  settings.inputs.push_back(config::read_input(node, field, settings));
  return settings.inputs.index_of(settings.inputs.end() - 1);
}

config::OutputSettings read_network_output(const Node& parent, Settings& settings,
                                           const char* field = "output") {
  const Node node = parent.child(field);
  if (!node.has("path") || node.has("control")) {
    parent.complain(field,
                    fmt::format("{} needs a path, and takes no device, file or control", field));
    return {};
  }
  return config::read_output(node, settings);
}

void read_tap_output(const Node& root, Settings& settings) {
  if (!root.has("tap")) root.complain("tap_output", "tap_output sends on the tap, so give one");
  settings.tap_output = read_network_output(root, settings, "tap_output");
  for (const auto& path : settings.tap_output->paths) {
    if (auto& line = settings.ports[path.port].srt) line->needs_peer = !line->listens;
  }
}

void read_mode_of_working(const Node& root, Settings& settings) {
  auto& carrier = settings.carrier;
  if (root.has("input")) {
    carrier.input_hold = root.number("buffer_ms", {10, config::kLongestInputHold / 1ms}, 70) * 1ms;
  } else if (root.has("buffer_ms")) {
    root.complain("buffer_ms", "buffer_ms needs an input");
  }
  if (root.has("t2mi")) {
    if (!root.has("input")) root.complain("t2mi", "t2mi needs an input");
    const Node t2mi = root.child("t2mi");
    settings.input_plp = {t2mi.number<ts::Pid>("pid", config::kFreePids),
                          t2mi.number<dvbt2::PlpId>("plp", {0, 255})};
  }
  if (root.has("input") || root.has("carrier_bit_rate")) {
    carrier.rate = {root.number<std::int64_t>("carrier_bit_rate", {500'000, 200'000'000})};
  }
  if (!root.has("twin")) return;
  const Node twin = root.child("twin");
  carrier.unit = twin.number<headend::Unit>("unit", {1, 2});
  if (!root.has("tap")) root.complain("twin", "twins hear each other on the tap, so give one");
  if (!root.has("input")) {
    settings.unit_output = read_network_output(twin, settings);
  } else if (twin.has("output")) {
    twin.complain("output", "inline, the unit's PID is in the carrier and needs no output");
  }
}

NetworkSettings read_network(const Node& node) {
  // The first that has the channel.
  NetworkSettings network{config::read_word(node, "name"), {0, 2, 0}, config::read_timetable(node)};
  if (node.has("oldest_firmware"))
    network.oldest_firmware =
        config::parsed(node, "oldest_firmware", config::parse_version, "0.2.0");
  for (const Node& sentinel : node.children("sentinel")) {
    const auto& own = network.sentinels.emplace_back(SentinelSettings{
        sentinel.text("address"), sentinel.text("token_file"), sentinel.text("ca_file")});
    if (own.address.starts_with("https://") ? own.token_file.empty()
                                            : !own.address.starts_with('/')) {
      sentinel.complain(
          "address",
          "a sentinel needs an https:// address and a token_file, or a socket's whole path");
    }
  }
  return network;
}

void read_networks(const Node& node, ChannelSettings& settings) {
  const auto nodes = node.children("network");
  if (nodes.empty() || nodes.size() > channel::kMostNetworks) {
    return node.complain("network", fmt::format("a channel has 1 to {} networks; this one has {}",
                                                channel::kMostNetworks, nodes.size()));
  }
  std::set<channel::Tag> tags;
  std::size_t sentinels = 0;
  for (const Node& network : nodes) {
    const auto& own = settings.networks.emplace_back(read_network(network));
    if (!tags.insert(channel::tag_of(own.name)).second)
      network.complain("name", fmt::format("two networks are named \"{}\"", own.name));
    sentinels += own.sentinels.size();
  }
  if (sentinels > ChannelSettings::kMostSentinels) {
    node.complain("network", fmt::format("the networks have at most {} sentinels between them",
                                         ChannelSettings::kMostSentinels));
  }
}

MaintenanceSettings read_maintenance(const Node& node, const Settings& settings) {
  MaintenanceSettings own{
      config::read_owner_keys(node, settings.channel.value().keys),
      {node.number<std::int64_t>("order_bit_rate", {10'000, 400'000}, 20'000)},
      {node.number<std::int64_t>("firmware_bit_rate", {10'000, 20'000'000}, 500'000)}};
  // The reference, the tables and the control channel take about this much.
  constexpr std::int64_t kOwnPackets = 300'000;
  const std::int64_t needed =
      own.order_rate.per_second + own.firmware_rate.per_second + kOwnPackets;
  if (!settings.unit_output && needed > settings.carrier.rate.per_second) {
    node.complain("firmware_bit_rate",
                  fmt::format("the carousel does not fit the output; lower firmware_bit_rate, or "
                              "raise carrier_bit_rate to {} or more",
                              needed));
  }
  return own;
}

/// Twins whose taps have the same address most likely share a receiver.
std::string addresses_of(proto::Settings::Input tap) {
  for (auto& path : *tap.mutable_path()) path.clear_port();
  tap.clear_fec();
  tap.clear_reorder_ms();
  return tap.SerializeAsString();
}

void read_channel(const Node& root, const proto::HeadSettings& message, Settings& settings) {
  const Node node = root.child("channel");
  if (!root.has("tap"))
    root.complain("channel", "the channel checks plans and frames on the tap, so give one");
  if (!node.text("key_file").starts_with('/'))
    node.complain("key_file",
                  "key_file needs the whole path of the file that sfntool key has made");
  settings.carrier.has_channel = true;
  ChannelSettings& own = settings.channel.emplace(ChannelSettings{
      .key_file = node.text("key_file"),
      .keys = config::read_keys(node, 0),
      .tap =
          channel::tag_of(node.has("tap_id") ? node.text("tap_id") : addresses_of(message.tap())),
      .tap_is_named = node.has("tap_id"),
      .taps_described = message.tap().SerializeAsString(),
      .carousel_rate = {node.number<std::int64_t>("carousel_bit_rate", {10'000, 400'000}, 40'000)},
      .canonical = message.channel().SerializeAsString()});
  for (const auto& feed : message.channel().feed()) own.taps_described += feed.SerializeAsString();
  for (const Node& feed : node.children("feed")) {
    settings.inputs.push_back(
        config::read_input(feed, config::read_label(feed, "a feed"), settings));
  }
  if (settings.inputs.size() > config::kMostInputs) {
    node.complain("feed",
                  fmt::format("a head-end has at most {} inputs and taps", config::kMostInputs));
  }
  read_networks(node, own);
  if (node.has("maintenance"))
    own.maintenance = read_maintenance(node.child("maintenance"), settings);
  for (const Node& network : node.children("network")) {
    for (const Node& sentinel : network.children("sentinel")) {
      if (!sentinel.text("address").starts_with('/')) continue;
      for (const char* field : {"token_file", "ca_file"})
        config::warn_if_given(sentinel, field, "the address is a socket", settings);
    }
  }
}

/// Two streams on one address would be merged, and an output that is an input would loop.
void check_addresses(const Node& root, const Settings& settings) {
  std::vector<std::pair<std::string, config::PathSettings>> all;
  const auto add = [&](const std::string& name, const std::vector<config::PathSettings>& paths) {
    for (const auto& path : paths) {
      for (const auto& [other, known] : all) {
        const bool listens_to_output = name == "output" && other == "tap";
        if (other == name || listens_to_output || known.port != path.port ||
            known.url.where.to != path.url.where.to ||
            known.url.where.source != path.url.where.source) {
          continue;
        }
        const bool has_field = name == "input" || name == "tap" || name == "output" ||
                               name == "twin" || name == "tap_output";
        root.complain(has_field ? name.c_str() : "channel",
                      fmt::format("{} and {} have the same address", other, name));
      }
      all.emplace_back(name, path);
    }
  };
  for (const auto& input : settings.inputs) add(input.name, input.paths);
  add("output", settings.output.paths);
  if (settings.tap_output) add("tap_output", settings.tap_output->paths);
  if (settings.unit_output) add("twin", settings.unit_output->paths);
}

/// All but what can change while the head-end runs.
std::string wiring_of(proto::HeadSettings message) {
  const auto tai_minus_utc = message.clock().tai_minus_utc_s();
  message.clear_name();
  message.clear_recorder();
  message.clear_site_margin_ms();
  message.clear_free_run_ppm();
  message.clear_clock();
  if (message.has_channel()) {
    proto::HeadSettings::Channel wired;
    *wired.mutable_feed() = message.channel().feed();
    if (message.channel().has_pid()) wired.set_pid(message.channel().pid());
    if (message.channel().has_maintenance()) {
      wired.mutable_maintenance()->set_first_pid(message.channel().maintenance().first_pid());
      wired.mutable_maintenance()->set_second_pid(message.channel().maintenance().second_pid());
    }
    *message.mutable_channel() = wired;
  }
  // A running head-end never steps its reference, so a new count of seconds needs a restart.
  message.mutable_clock()->set_tai_minus_utc_s(tai_minus_utc);
  return message.SerializeAsString();
}

}  // namespace

Settings parse_settings(const std::string& name, std::string_view bytes) {
  proto::HeadSettings message;
  config::Document document{name, bytes, message};
  const Node root = document.root();
  root.version("format_version", config::kFormatVersion);
  Settings settings;
  settings.name = root.has("name") ? config::read_label(root, "a head-end") : "head-end";
  config::read_clock(root.child("clock"), settings);
  if (settings.clock.source == config::ClockSource::kFeed || settings.clock.seconds_from_feed) {
    root.complain("clock", "a head-end takes no time from a feed; use GPS, PTP or SYSTEM");
  }
  settings.busy_poll = root.flag("busy_poll");
  settings.cpu = root.optional_number("cpu", {0, 1023});
  settings.site_margin = root.number("site_margin_ms", {1, 900}, settings.site_margin / 1ms) * 1ms;
  settings.free_run_ppm = root.number("free_run_ppm", {1, 500}, settings.free_run_ppm);
  settings.recorder = config::read_recorder(root.child("recorder"));
  config::read_ports(root, settings);
  settings.carrier.service = read_own_service(root);
  settings.input = add_input(root, "input", settings);
  settings.tap = add_input(root, "tap", settings);
  settings.output = read_network_output(root, settings);
  if (root.has("tap_output")) read_tap_output(root, settings);
  read_mode_of_working(root, settings);
  if (root.has("channel")) read_channel(root, message, settings);
  if (!document.has_complaints()) check_addresses(root, settings);
  document.throw_complaints();
  settings.text = document.text();
  settings.canonical = message.SerializeAsString();
  settings.wiring = wiring_of(message);
  return settings;
}

}  // namespace sfn::head
