#include "firmware/config/site_settings.h"

#include <fmt/core.h>

#include "firmware/config/box_reader.h"
#include "firmware/config/channel_fields.h"
#include "firmware/config/clock_reader.h"
#include "firmware/config/multiplex_reader.h"
#include "firmware/config/settings_patch.h"
#include "firmware/core/maintenance/sections.h"
#include "firmware/core/time/calendar.h"
#include "firmware/proto/settings.pb.h"

namespace sfn::site {
namespace {

using config::Node;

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
      std::ranges::any_of(settings.multiplexes,
                          [&](const auto& multiplex) {
                            return std::ranges::any_of(multiplex.output.paths, taken);
                          }) ||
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

PairSettings read_pair(const Node& node, Settings& settings) {
  PairSettings pair{config::read_label(node, "a pair"), node.text("partner"),
                    node.text("token_file"), node.text("ca_file")};
  if (pair.partner.starts_with("https://")) {
    if (pair.token_file.empty()) node.complain("partner", "an https:// partner needs a token_file");
    return pair;
  }
  if (node.has("partner") && !pair.partner.starts_with('/'))
    node.complain("partner", "partner is an https:// address, or a socket's whole path");
  for (const char* field : {"token_file", "ca_file"})
    config::warn_if_given(node, field, "there is no https:// partner", settings);
  return pair;
}

/// The home carrier must give valid settings, since nobody is there when the site first uses it.
bool read_home_carrier(const Node& node, proto::Settings message) {
  try {
    if (!config::tune_to_home(message)) return false;
    parse_settings(config::kPatchedSettings, config::to_text(message));
  } catch (const std::invalid_argument& error) {
    node.complain("home_carrier", "home_carrier: " + config::without_places(error.what()));
  }
  return true;
}

MaintenanceSettings read_maintenance(const Node& node, const proto::Settings& message,
                                     const Settings& settings) {
  std::vector<channel::PublicKey> head_end_keys;
  for (const MultiplexSettings& multiplex : settings.multiplexes) {
    if (multiplex.channel)
      std::ranges::copy(multiplex.channel->keys, std::back_inserter(head_end_keys));
  }
  MaintenanceSettings own{config::read_owner_keys(node, head_end_keys), node.texts("group"),
                          config::read_channel_pids(node, maintenance::kUsualPids)};
  if (own.groups.size() > MaintenanceSettings::kMostGroups ||
      !std::ranges::all_of(own.groups, config::is_word)) {
    node.complain("group", fmt::format("a site is in at most {} groups, and each has a name of 1 "
                                       "to 32 letters, digits, - or _",
                                       MaintenanceSettings::kMostGroups));
  }
  if (message.name().empty())
    node.complain(nullptr, "orders name their sites, so the settings need a name");
  own.limits.deadline = node.number("trial_s", {20, 3600}, own.limits.deadline / 1s) * 1s;
  own.limits.home_after =
      node.number("home_after_s", {30, 604'800}, own.limits.home_after / 1s) * 1s;
  own.has_home = !node.document().has_complaints() && read_home_carrier(node, message);
  return own;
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
  settings.monitor = !root.has("monitor") || root.flag("monitor");
  settings.busy_poll = root.flag("busy_poll");
  settings.cpu = root.optional_number("cpu", {0, 1023});
  settings.recorder = config::read_recorder(root.child("recorder"));
  read_ports(root, settings);
  for (const auto& node : root.children("feed"))
    settings.inputs.push_back(read_feed(node, read_label(node, "a feed"), settings));
  if (settings.inputs.empty() || settings.inputs.size() > config::kMostInputs) {
    root.complain("feed", fmt::format("a site has 1 to {} feeds; this one has {}",
                                      config::kMostInputs, settings.inputs.size()));
  }
  read_multiplexes(root, message, settings);
  if (root.has("zap")) settings.zap = read_zap(root.child("zap"), settings);
  if (root.has("pair")) settings.pair = read_pair(root.child("pair"), settings);
  if (root.has("maintenance"))
    settings.maintenance = read_maintenance(root.child("maintenance"), message, settings);
  document.throw_complaints();
  settings.text = document.text();
  settings.canonical = message.SerializeAsString();
  proto::Settings wiring;
  *wiring.mutable_port() = message.port();
  *wiring.mutable_feed() = message.feed();
  *wiring.mutable_dpdk() = message.dpdk();
  wiring.set_busy_poll(message.busy_poll());
  if (message.has_cpu()) wiring.set_cpu(message.cpu());
  // Without a clock, the feed sets the pace by other rules.
  if (settings.clock.source == ClockSource::kFeed) wiring.mutable_clock();
  settings.wiring = wiring.SerializeAsString();
  return settings;
}

Cabling match_inputs(const engine::Plan& plan, const Settings& settings, const Timing& timing) {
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
