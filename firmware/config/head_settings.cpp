#include "firmware/config/head_settings.h"

#include <set>

#include "firmware/config/box_reader.h"
#include "firmware/config/plan_system.h"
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
    own.beacon_pids = {pids.read(root.child("twin"), "first_pid", ts::Pid{0x1FF2}),
                       pids.read(root.child("twin"), "second_pid", ts::Pid{0x1FF3})};
  }
  return own;
}

std::optional<site::InputIndex> add_input(const Node& root, const char* field, Settings& settings) {
  if (!root.has(field)) return {};
  const Node node = root.child(field);
  if (node.has("name")) node.complain("name", fmt::format("{} takes no name", field));
  if (node.has("file")) {
    node.complain("file", "a head-end takes live streams; sfntool headend takes files");
    return {};
  }
  settings.inputs.push_back(site::read_input(node, field, settings));
  return settings.inputs.index_of(settings.inputs.end() - 1);
}

site::OutputSettings read_network_output(const Node& parent, const Settings& settings) {
  const Node node = parent.child("output");
  if (!node.has("path") || node.has("control")) {
    parent.complain("output", "output needs a path, and takes no device, file or control");
    return {};
  }
  return site::read_output(node, settings);
}

void read_mode_of_working(const Node& root, Settings& settings) {
  auto& carrier = settings.carrier;
  if (root.has("input")) {
    carrier.input_hold = root.number("buffer_ms", {10, 500}, 70) * 1ms;
  } else if (root.has("buffer_ms")) {
    root.complain("buffer_ms", "buffer_ms needs an input");
  }
  if (root.has("input") || root.has("carrier_bit_rate")) {
    carrier.rate = {root.number<std::int64_t>("carrier_bit_rate", {500'000, 200'000'000})};
  }
  if (!root.has("twin")) return;
  const Node twin = root.child("twin");
  carrier.unit = twin.number<headend::Unit>("unit", {1, 2});
  if (!root.has("tap")) root.complain("twin", "twins hear each other on the tap, so give one");
  if (!root.has("input")) {
    settings.beacon_output = read_network_output(twin, settings);
  } else if (twin.has("output")) {
    twin.complain("output", "inline, the unit's PID is in the carrier and needs no output");
  }
}

/// Two streams on one address would be merged, and an output that is an input would loop.
void check_addresses(const Node& root, const Settings& settings) {
  std::vector<std::pair<std::string, site::PathSettings>> all;
  const auto add = [&](const std::string& name, const std::vector<site::PathSettings>& paths) {
    for (const auto& path : paths) {
      for (const auto& [other, known] : all) {
        const bool listens_to_output = name == "output" && other == "tap";
        if (other == name || listens_to_output || known.port != path.port ||
            known.url.where.to != path.url.where.to ||
            known.url.where.source != path.url.where.source) {
          continue;
        }
        root.complain(name.c_str(), fmt::format("{} and {} have the same address", other, name));
      }
      all.emplace_back(name, path);
    }
  };
  for (const auto& input : settings.inputs) add(input.name, input.paths);
  add("output", settings.output.paths);
  if (settings.beacon_output) add("twin", settings.beacon_output->paths);
}

/// All but what can change while the head-end runs.
std::string wiring_of(proto::HeadSettings message) {
  const auto tai_minus_utc = message.clock().tai_minus_utc_s();
  message.clear_name();
  message.clear_site_margin_ms();
  message.clear_free_run_ppm();
  message.clear_clock();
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
  settings.name = root.has("name") ? site::read_label(root, "a head-end") : "head-end";
  settings.clock = site::read_clock(root.child("clock"));
  if (settings.clock.source == config::ClockSource::kFeed || settings.clock.seconds_from_feed) {
    root.complain("clock", "a head-end takes no time from a feed; use GPS, PTP or SYSTEM");
  }
  settings.busy_poll = root.flag("busy_poll");
  settings.cpu = root.optional_number("cpu", {0, 1023});
  settings.site_margin = root.number("site_margin_ms", {1, 900}, settings.site_margin / 1ms) * 1ms;
  settings.free_run_ppm = root.number("free_run_ppm", {1, 500}, settings.free_run_ppm);
  site::read_ports(root, settings);
  settings.carrier.service = read_own_service(root);
  settings.input = add_input(root, "input", settings);
  settings.tap = add_input(root, "tap", settings);
  settings.output = read_network_output(root, settings);
  read_mode_of_working(root, settings);
  if (!document.has_complaints()) check_addresses(root, settings);
  document.throw_complaints();
  settings.text = document.text();
  settings.canonical = message.SerializeAsString();
  settings.wiring = wiring_of(message);
  return settings;
}

}  // namespace sfn::head
