#include "firmware/config/plan_file.h"

#include <fmt/core.h>
#include <xxhash.h>

#include "firmware/config/plan_change.h"
#include "firmware/config/plan_firmware.h"
#include "firmware/config/plan_keys.h"
#include "firmware/config/plan_relay.h"
#include "firmware/config/plan_substitutions.h"
#include "firmware/config/plan_tables.h"
#include "firmware/core/hls/dated_feed.h"
#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/text.h"
#include "firmware/proto/plan.pb.h"
#include "platform/storage.h"

namespace sfn::config {
namespace {

constexpr std::size_t kLongestFeedName = 32;

engine::LaneIndex read_lane(const Node& node, const engine::Plan& plan) {
  const auto plps = plan.plp_ids();
  if (plps.empty()) {
    if (node.has("plp") && plan.relay() == nullptr)
      node.complain("plp", fmt::format("plp is for DVB-T2; this plan is {}", plan.system_name()));
    return {};
  }
  if (!node.has("plp") && plps.size() <= 1) return {};
  const auto id = node.optional_number<dvbt2::PlpId>("plp", {0, 255});
  const auto found = std::ranges::find(plps, id);
  if (found != plps.end()) return static_cast<engine::LaneIndex>(found - plps.begin());
  std::string ids;
  for (const auto plp : plps) ids += fmt::format("{}{}", ids.empty() ? "" : ", ", ts::number(plp));
  node.complain("plp", fmt::format("this service must name its plp, one of {}", ids));
  return {};
}

engine::ServicePlan read_service(const Node& node, engine::FeedIndex feed, engine::Plan& plan) {
  const int id = node.number("id", kServiceIds);
  engine::ServicePlan service{.feed = feed,
                              .id = static_cast<ts::ServiceId>(id),
                              .output_id = node.number<ts::ServiceId>("output_id", kServiceIds, id),
                              .lane = read_lane(node, plan),
                              .priority = read_priority(node),
                              .labelling = read_labelling(node),
                              .components = read_component_rules(node)};
  service.time_sliced = node.flag("time_sliced");
  service.mpe_fec = node.flag("mpe_fec");
  service.key = read_key_check(node, plan);
  return service;
}

void read_remaps(const Node& node, engine::FeedPlan& feed) {
  std::map<ts::Pid, ts::Pid> sources;
  for (const auto& remap : node.children("remap")) {
    const auto from = remap.number<ts::Pid>("from", {0x0002, kFreePids.most});
    const auto to = remap.number<ts::Pid>("to", kFreePids);
    if (!feed.remap.emplace(from, to).second) {
      remap.complain("from", fmt::format("PID {} is remapped twice", ts::to_string(from)));
    } else if (const auto [other, fresh] = sources.emplace(to, from); !fresh) {
      remap.complain(
          "to", fmt::format("PIDs {} and {} are both remapped to {}", ts::to_string(other->second),
                            ts::to_string(from), ts::to_string(to)));
    }
  }
}

void read_hls(const Node& node, const engine::Plan& plan, engine::FeedPlan& feed) {
  const Node own = node.child("hls");
  feed.hls = {.url = own.text("url"),
              .delay = own.number("delay_ms", {1000, 600'000}) * 1ms,
              .decoder_delay = own.number("decoder_delay_ms", {300, 5000}, 900) * 1ms,
              // Later rules change nothing in the feed, so it runs on when a network moves to them.
              .rules = std::min(plan.stream_rules, engine::StreamRules::kSecond)};
  if (const auto rate = own.optional_number("bandwidth", {1, INT32_MAX}))
    feed.hls->bandwidth = BitRate{*rate};
  feed.variable_rate = true;
  if (!feed.hls->url.starts_with("http://") && !feed.hls->url.starts_with("https://")) {
    own.complain("url", "url must start with http:// or https://");
  }
  if (node.has("reference_pid"))
    node.complain("reference_pid", "an HLS feed is timed by its dates, and has no reference_pid");
  if (plan.feeds.empty())
    node.complain("hls",
                  "the first feed gives the time, so it cannot be HLS; put this feed further down");
}

ts::Pid read_reference_pid(const Node& node, bool is_relayed) {
  if (node.has("hls")) return hls::DatedFeed::kReferencePid;
  if (is_relayed && !node.has("reference_pid")) return ts::Pid::kNull;
  return node.number<ts::Pid>("reference_pid", {0x0016, kFreePids.most});
}

engine::FeedPlan read_feed_plan(const Node& node, const engine::Plan& plan, bool is_relayed) {
  engine::FeedPlan feed{.name = node.text("name"),
                        .reference_pid = read_reference_pid(node, is_relayed),
                        .optional = node.choice<bool>(
                            "on_loss", {{proto::Feed::MUTE, false}, {proto::Feed::CARRY_ON, true}},
                            proto::Feed::MUTE),
                        .variable_rate = node.flag("variable_rate")};
  if (feed.name.empty() || feed.name.size() > kLongestFeedName) {
    node.complain("name", fmt::format("a feed needs a name of 1 to {} bytes", kLongestFeedName));
  } else if (std::ranges::count(plan.feeds, feed.name, &engine::FeedPlan::name) > 0) {
    node.complain("name", fmt::format("two feeds are named \"{}\"", feed.name));
  }
  if (feed.optional && plan.feeds.empty()) {
    node.complain("on_loss",
                  "the first feed gives the time tables, so the site cannot carry on "
                  "without it; put this feed further down");
  }
  if (node.has("hls")) read_hls(node, plan, feed);
  read_remaps(node, feed);
  for (const auto& emm : node.children("emm")) {
    feed.emms.push_back({emm.optional_number<ts::CaSystem>("ca_system_id", kSixteenBits),
                         emm.optional_number<ts::Pid>("pid", kFreePids)});
  }
  return feed;
}

void check_against_earlier(const Node& node, const engine::ServicePlan& service,
                           const PlanFile& file) {
  const auto& plan = file.plan;
  for (const auto index : plan.services.indices()) {
    const auto& other = plan.services[index];
    if (other.feed == service.feed && other.id == service.id) {
      node.complain("id", fmt::format("service {} is listed already, at {}", ts::number(service.id),
                                      file.service_places[index]));
    } else if (other.output_id == service.output_id) {
      node.complain("id",
                    fmt::format("service {} of feed \"{}\" and service {} of feed \"{}\" ({}) "
                                "would both go out as {}; give one another output_id",
                                ts::number(service.id), plan.feeds[service.feed].name,
                                ts::number(other.id), plan.feeds[other.feed].name,
                                file.service_places[index], ts::number(service.output_id)));
    }
  }
}

std::vector<Node> read_services(const Node& root, std::span<const Node> feeds,
                                const Document& document, PlanFile& file) {
  std::vector<Node> nodes;
  for (const auto feed : file.plan.feeds.indices()) {
    for (const auto& node : feeds[position(feed)].children("service")) {
      if (nodes.size() == engine::kMostServices) {
        node.complain(nullptr,
                      fmt::format("a plan has at most {} services", engine::kMostServices));
        return nodes;
      }
      auto service = read_service(node, feed, file.plan);
      check_against_earlier(node, service, file);
      file.plan.services.push_back(std::move(service));
      file.service_places.push_back(document.place(node.line("id")));
      nodes.push_back(node);
    }
  }
  if (nodes.empty() && !feeds.empty() && !only_relays(root)) {
    root.complain("feed", "the plan keeps no service; add service { id: ... } to a feed");
  }
  return nodes;
}

engine::Eit read_eit(const Node& root, const char* field, proto::Plan::Eit fallback) {
  return root.choice<engine::Eit>(
      field,
      {{proto::Plan::EIT_ALL, engine::Eit::kAll},
       {proto::Plan::EIT_PRESENT_FOLLOWING, engine::Eit::kPresentFollowing},
       {proto::Plan::EIT_NONE, engine::Eit::kNone}},
      fallback);
}

void read_rules(const Node& root, engine::StreamRules newest, engine::Plan& plan) {
  root.version("format_version", kFormatVersion);
  plan.stream_rules =
      static_cast<engine::StreamRules>(root.version("stream_rules", static_cast<int>(newest)));
  plan.original_network = root.number<ts::NetworkId>(
      "original_network_id", kSixteenBits, only_relays(root) ? std::optional{0} : std::nullopt);
  plan.revision = root.number<unsigned>("revision", {0, INT32_MAX}, 0);
  plan.longest_wait = root.number("longest_wait_ms", {4, 200}, 50) * 1ms;
  plan.table_memory =
      root.number("table_memory_ms", {1000, engine::kLongestTableMemory / 1ms}, 5000) * 1ms;
  plan.eit = read_eit(root, "eit", proto::Plan::EIT_ALL);
  plan.eit_other = read_eit(root, "eit_other", proto::Plan::EIT_PRESENT_FOLLOWING);
  if (plan.eit_other < plan.eit && root.has("eit_other"))
    root.complain("eit_other", "eit_other cannot keep more of the guide than eit");
  plan.eit_other = std::max(plan.eit_other, plan.eit);
  plan.epoch = read_epoch(root);
}

PlanFile read_plan(const std::string& name, std::string_view bytes, engine::StreamRules newest,
                   std::vector<int> origins) {
  proto::Plan message;
  Document document{name, bytes, message, std::move(origins)};
  const Node root = document.root();
  PlanFile file;
  file.name = name;
  file.text = document.text();
  read_rules(root, newest, file.plan);
  if (root.has("activation"))
    file.plan.activation = read_activation(root.child("activation"), file.plan.epoch);

  auto feeds = root.children("feed");
  if (feeds.empty() || feeds.size() > engine::kMostFeeds) {
    root.complain("feed", fmt::format("a plan has 1 to {} feeds; this one has {}",
                                      engine::kMostFeeds, feeds.size()));
    document.throw_complaints();
  }
  for (const auto& feed : feeds) {
    const bool is_relayed = root.has("relay") && (file.plan.feeds.empty() || only_relays(root));
    file.plan.feeds.push_back(read_feed_plan(feed, file.plan, is_relayed));
  }
  read_system(root, file);
  read_kept_pids(feeds, file.plan);
  read_local_times(root, file.plan);
  const auto services = read_services(root, feeds, document, file);
  document.throw_complaints();
  choose_regional_feed(feeds, file.plan);
  read_network(root, services, file);
  read_substitutions(root, file.plan);
  check_relayed_feed(root, file.plan);
  document.throw_complaints();

  file.needs_firmware = firmware_needed(message, file.text);
  const std::string canonical = message.SerializeAsString();
  file.fingerprint = engine::Fingerprint{XXH3_64bits(canonical.data(), canonical.size())};
  return file;
}

}  // namespace

Epoch read_epoch(const Node& root) {
  if (!root.has("epoch")) return {};
  const auto epoch = parse_utc(root.text("epoch"));
  if (epoch && epoch->time_since_epoch() % 1s == 0s) {
    return Epoch{std::chrono::floor<std::chrono::seconds>(*epoch)};
  }
  root.complain("epoch", "epoch must be a whole second, such as \"2013-01-01T00:00:00Z\"");
  return {};
}

ts::Bytes read_name(const Node& node, const char* field, std::size_t room) {
  auto name = ts::encode_text(node.text(field));
  if (name.size() > room) {
    node.complain(field, fmt::format("{} takes {} bytes in a DVB character table; the most is {}",
                                     field, name.size(), room));
    name.resize(room);
  }
  return name;
}

PlanFile parse_plan(const std::string& name, std::string_view bytes, engine::StreamRules newest) {
  return read_plan(name, bytes, newest, {});
}

PlanFile parse_made_plan(const std::string& name, std::string_view text, std::vector<int> origins) {
  return read_plan(name, text, engine::StreamRules::kNewest, std::move(origins));
}

PlanFile load_plan(const std::string& path) {
  return parse_plan(path, platform::read_file(path, kLargestDocument));
}

std::optional<Ticks> time_allowed(const engine::Plan& plan) {
  using Allowed = std::optional<Ticks>;
  return visit_cases(
      plan.system,
      [](const engine::DvbtPlan& dvbt) {
        return dvbt.mips ? Allowed{} : std::chrono::floor<Ticks>(dvbt.maximum_delay);
      },
      [&](const engine::Dvbt2Plan& t2) -> Allowed {
        const dvbt2::Gateway gateway{t2.mode, t2.transport, plan.transmitters};
        return t2.transport.emission_delay - t2.mode.frame_duration().floor() - gateway.lag();
      },
      // The frames take some of it, but their length is not known yet.
      [](const engine::RelayPlan& relay) {
        return relay.t2mi_pid ? Allowed{relay.emission_delay} : Allowed{};
      });
}

}  // namespace sfn::config
