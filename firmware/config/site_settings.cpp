#include "firmware/config/site_settings.h"

#include <fmt/core.h>

#include "firmware/config/box_reader.h"
#include "firmware/config/channel_fields.h"
#include "firmware/config/clock_reader.h"
#include "firmware/core/time/calendar.h"
#include "firmware/proto/settings.pb.h"

namespace sfn::site {
namespace {

using config::Node;

/// The first, if the node names none.
InputIndex read_input_name(const Node& node, const Settings& settings) {
  if (!node.has("feed")) return {};
  const auto found =
      std::ranges::find(settings.inputs, node.text("feed"), &config::InputSettings::name);
  if (found == settings.inputs.end())
    node.complain("feed", fmt::format("no feed is named \"{}\"", node.text("feed")));
  return settings.inputs.index_of(found);
}

ZapSettings read_zap(const Node& node, Settings& settings) {
  ZapSettings zap{.service = node.number<ts::ServiceId>("service", {1, 0xFFFF}),
                  .url = read_url(node, net::Direction::kOut)};
  if (zap.url.where.source != net::Ipv4::kAny) {
    settings.warnings.push_back(node.document().place(node.line("url")) +
                                ": the source before the @ has no effect, since zap only sends");
  }
  zap.input = read_input_name(node, settings);
  const auto taken = [&](const config::PathSettings& path) {
    const auto& [address, port] = path.url.where.to;
    return address == zap.url.where.to.address &&
           std::abs(port - zap.url.where.to.port) <= rtp::kRowPortOffset;
  };
  if (zap.url.where.to.address == net::Ipv4::kAny ||
      std::ranges::any_of(settings.output.paths, taken) ||
      std::ranges::any_of(settings.inputs, [&](const auto& input) {
        return std::ranges::any_of(input.paths, taken) ||
               std::ranges::any_of(input.copies, [&](const auto& copy) {
                 return std::ranges::any_of(copy.paths, taken);
               });
      })) {
    node.complain("url",
                  "zap needs a destination of its own, apart from the feeds' and the modulator's");
  }
  auto& timing = zap.timing;
  for (const auto& [field, value] : {std::pair{"pat_ms", &timing.pat},
                                     {"pmt_ms", &timing.pmt},
                                     {"ecm_ms", &timing.ecm},
                                     {"extra_packet_ms", &timing.per_extra_packet}}) {
    *value = node.number(field, {0, 1000}, *value / 1ms) * 1ms;
  }
  timing.least = node.number("least_ms", {25, 5000}, timing.least / 1ms) * 1ms;
  timing.greatest = node.number("greatest_ms", {timing.least / 1ms, 5000},
                                std::max(timing.greatest, timing.least) / 1ms) *
                    1ms;
  return zap;
}

ChannelSettings read_channel(const Node& node, const Settings& settings) {
  using Channel = proto::Settings::Channel;
  return {
      config::read_word(node, "network"), config::read_keys(node, 1),
      read_input_name(node, settings), config::read_channel_pids(node),
      node.choice<int>(
          "mute_on", {{Channel::TWO_WITNESSES, 2}, {Channel::ONE_WITNESS, 1}, {Channel::NEVER, 0}},
          Channel::TWO_WITNESSES)};
}

/// An SRT line holds each datagram of the output for this long.
Ticks line_latency(const Settings& settings) {
  Ticks longest{};
  for (const config::PathSettings& path : settings.output.paths) {
    if (const auto& line = settings.ports.at(path.port).srt)
      longest = std::max<Ticks>(longest, line->latency);
  }
  return longest;
}

}  // namespace

Settings parse_settings(const std::string& name, std::string_view bytes) {
  proto::Settings message;
  config::Document document{name, bytes, message};
  const Node root = document.root();
  root.version("format_version", config::kFormatVersion);
  Settings settings;
  settings.name = root.has("name") ? read_label(root, "a site") : "site";
  read_clock(root.child("clock"), settings);
  const auto milliseconds = [&](const char* field, config::Range range, Ticks& value) {
    value = root.number(field, range, value / 1ms) * 1ms;
  };
  milliseconds("latency_ms", {50, 950}, settings.timing.latency);
  milliseconds("tolerance_ms", {0, 60'000}, settings.timing.tolerance);
  milliseconds("least_margin_ms", {0, 900}, settings.timing.least_margin);
  milliseconds("modulator_delay_ms", {0, 900}, settings.timing.modulator_delay);
  // Unless the modulator's own delay is given, the warning has to allow for a usual one.
  if (root.has("modulator_delay_ms")) settings.timing.margin_warning = 50ms;
  milliseconds("margin_warning_ms", {0, 900}, settings.timing.margin_warning);
  settings.most_damaged_seconds = root.number("most_damaged_seconds", {0, 60}, 60);
  settings.monitor = !root.has("monitor") || root.flag("monitor");
  settings.busy_poll = root.flag("busy_poll");
  settings.cpu = root.optional_number("cpu", {0, 1023});
  read_ports(root, settings);
  for (const auto& node : root.children("feed"))
    settings.inputs.push_back(read_feed(node, read_label(node, "a feed"), settings));
  if (settings.inputs.empty() || settings.inputs.size() > config::kMostInputs) {
    root.complain("feed", fmt::format("a site has 1 to {} feeds; this one has {}",
                                      config::kMostInputs, settings.inputs.size()));
  }
  if (root.has("output")) {
    settings.output = read_output(root.child("output"), settings);
    settings.timing.modulator_delay += line_latency(settings);
  } else {
    root.complain("output", "output is missing");
  }
  if (root.has("zap")) settings.zap = read_zap(root.child("zap"), settings);
  if (root.has("channel")) settings.channel = read_channel(root.child("channel"), settings);
  document.throw_complaints();
  settings.text = document.text();
  settings.canonical = message.SerializeAsString();
  proto::Settings wiring;
  *wiring.mutable_port() = message.port();
  *wiring.mutable_feed() = message.feed();
  *wiring.mutable_output() = message.output();
  *wiring.mutable_dpdk() = message.dpdk();
  wiring.set_busy_poll(message.busy_poll());
  if (message.has_cpu()) wiring.set_cpu(message.cpu());
  // Without a clock, the feed sets the pace by other rules.
  if (settings.clock.source == ClockSource::kFeed) wiring.mutable_clock();
  settings.wiring = wiring.SerializeAsString();
  return settings;
}

Cabling match_inputs(const engine::Plan& plan, const Settings& settings) {
  Cabling inputs;
  for (const auto& feed : plan.feeds) {
    if (feed.hls) {
      inputs.emplace_back();
      continue;
    }
    const auto found = std::ranges::find(settings.inputs, feed.name, &config::InputSettings::name);
    if (found == settings.inputs.end()) {
      throw std::invalid_argument{fmt::format(
          "the plan has a feed \"{}\", but the settings have none of that name", feed.name)};
    }
    inputs.emplace_back(settings.inputs.index_of(found));
  }
  const Timing& timing = settings.timing;
  const Ticks needed = timing.latency + timing.least_margin + timing.modulator_delay;
  if (const auto allowed = config::time_allowed(plan); allowed && needed >= *allowed) {
    throw std::invalid_argument{
        fmt::format("every frame would be late: the plan's delay leaves {}, and latency_ms{} and "
                    "least_margin_ms take {}",
                    to_string(*allowed),
                    timing.modulator_delay > 0s ? ", modulator_delay_ms with any SRT line" : "",
                    to_string(needed))};
  }
  return inputs;
}

}  // namespace sfn::site
