#include "firmware/config/plan_relay.h"

#include <fmt/core.h>

#include "firmware/config/plan_system.h"

namespace sfn::config {
namespace {

void refuse_fields(const Node& node, std::initializer_list<const char*> fields,
                   std::string_view reason) {
  for (const char* field : fields) {
    if (node.has(field))
      node.complain(field, fmt::format("{} cannot be used, since {}", field, reason));
  }
}

/// A field that changed nothing would make its writer believe that it did.
void refuse_all_but_the_relay(const Node& root) {
  const std::string reason =
      std::string{"a relay passes its stream on unchanged"} +
      (root.child("relay").has("t2mi") ? "; to add services, name their PLP in replace_plp" : "");
  refuse_fields(
      root,
      {"longest_wait_ms", "eit", "eit_other", "network", "local_time", "substitution", "orders"},
      reason);
  const auto feeds = root.children("feed");
  refuse_fields(feeds.front(), {"service", "remap", "emm", "keep", "variable_rate"}, reason);
  if (feeds.size() > 1) {
    feeds[1].complain(nullptr,
                      "a relay passes on only its first feed; for other copies of that feed, use "
                      "spare in the settings");
  }
}

}  // namespace

bool only_relays(const Node& root) {
  return root.has("relay") && !root.child("relay").child("t2mi").has("replace_plp");
}

engine::RelayPlan read_relay(const Node& root, ts::StreamId stream, engine::Plan& plan) {
  const Node node = root.child("relay");
  engine::RelayPlan relay{.stream = stream};
  refuse_fields(root, {"transmitter"},
                "the gateway of a relayed stream addresses the transmitters");
  if (only_relays(root)) refuse_all_but_the_relay(root);
  if (!node.has("t2mi")) {
    if (!node.has("dvbt"))
      root.complain("relay", "relay needs either t2mi { pid: ... } or dvbt {}");
    refuse_fields(root.children("feed").front(), {"reference_pid"}, "MIPs time a relay of DVB-T");
    return relay;
  }
  const Node t2mi = node.child("t2mi");
  relay.t2mi_pid = t2mi.number<ts::Pid>("pid", kFreePids, ts::index(dvbt2::Transport{}.pid));
  relay.emission_delay =
      t2mi.number("emission_delay_us", {0, 5'000'000}, relay.emission_delay / 1us) * 1us;
  for (const std::int64_t id : t2mi.numbers("replace_plp")) {
    if (id > 255 || std::ranges::count(relay.replaced, static_cast<dvbt2::PlpId>(id)) > 0 ||
        relay.replaced.size() == engine::kMostLanes) {
      t2mi.complain("replace_plp",
                    fmt::format("replace_plp names up to {} different PLPs, each from 0 to 255",
                                engine::kMostLanes));
      break;
    }
    relay.replaced.push_back(static_cast<dvbt2::PlpId>(id));
    plan.lanes.push_back(static_cast<ts::StreamId>(ts::number(stream) + plan.lanes.size()));
  }
  return relay;
}

void choose_regional_feed(std::span<const Node> feeds, engine::Plan& plan) {
  auto* relay = std::get_if<engine::RelayPlan>(&plan.system);
  if (relay == nullptr || plan.services.empty()) return;
  const bool uses_first =
      plan.services.front().feed == engine::FeedIndex::kFirst || !plan.feeds.front().kept.empty();
  relay->regional_feed = static_cast<engine::FeedIndex>(uses_first ? 0 : 1);
  if (plan.feeds[relay->regional_feed].hls) {
    feeds[position(relay->regional_feed)].complain(
        "hls",
        "the first regional feed gives the time, so it cannot be HLS; put this feed further down");
  }
}

void check_relayed_feed(const Node& root, const engine::Plan& plan) {
  const engine::RelayPlan* relay = plan.relay();
  if (relay == nullptr || relay->replaced.empty()) return;
  constexpr auto kRelayed = engine::FeedIndex::kFirst;
  const Node node = root.children("feed").front();
  const engine::FeedPlan& feed = plan.feeds.front();
  if (relay->regional_feed == kRelayed) {
    if (feed.reference_pid == ts::Pid::kNull)
      node.complain(nullptr,
                    fmt::format("feed \"{}\" has services for a PLP, so it needs a reference_pid",
                                feed.name));
    return;
  }
  bool is_used = !feed.emms.empty() || !feed.remap.empty() ||
                 (plan.orders && plan.orders->feed == kRelayed) ||
                 std::ranges::count(plan.substitutions, kRelayed, &engine::Substitution::feed) > 0;
  for (const auto& stream : plan.other_streams) {
    is_used |= std::ranges::any_of(stream.services, [](const auto& service) {
      return service.source && service.source->feed == kRelayed;
    });
  }
  if (!is_used) return;
  node.complain(
      nullptr,
      fmt::format("feed \"{}\" has no service of the plan, so it is only relayed. In emm, remap, "
                  "source, substitution and orders, use feed \"{}\"",
                  feed.name, plan.feeds[relay->regional_feed].name));
}

}  // namespace sfn::config
