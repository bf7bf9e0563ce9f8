#include "firmware/config/plan_substitutions.h"

#include <fmt/core.h>

#include "firmware/config/channel_fields.h"
#include "firmware/config/plan_keys.h"
#include "firmware/core/ts/text.h"
#include "firmware/proto/plan.pb.h"

namespace sfn::config {
namespace {

std::vector<std::string> read_languages(const Node& node, const char* field) {
  auto languages = node.texts(field);
  for (auto& language : languages) {
    const std::string typed = std::exchange(language, ts::normal_language(language));
    if (language.size() != 3 || language.find('?') != std::string::npos) {
      node.complain(field, fmt::format("\"{}\" is no language; use a three-letter ISO 639-2 code "
                                       "such as \"eng\"",
                                       typed));
    }
  }
  return languages;
}

std::vector<ts::ComponentType> read_types(const Node& node, const char* field) {
  using proto::Service, ts::ComponentType;
  return node.choices<ComponentType>(field, {{Service::VIDEO, ComponentType::kVideo},
                                             {Service::AUDIO, ComponentType::kAudio},
                                             {Service::SUBTITLES, ComponentType::kSubtitles},
                                             {Service::TELETEXT, ComponentType::kTeletext},
                                             {Service::DATA, ComponentType::kData}});
}

/// The first, if the node names none.
engine::FeedIndex read_feed_name(const Node& node, const engine::Plan& plan) {
  if (!node.has("feed")) return {};
  const auto found = std::ranges::find(plan.feeds, node.text("feed"), &engine::FeedPlan::name);
  if (found != plan.feeds.end()) return plan.feeds.index_of(found);
  node.complain("feed", fmt::format("no feed is named \"{}\"", node.text("feed")));
  return {};
}

std::vector<engine::ServiceIndex> read_replaced(const Node& node, const engine::Plan& plan,
                                                const engine::Substitution& substitution) {
  std::vector<engine::ServiceIndex> replaced;
  for (const std::int64_t id : node.numbers("replaces")) {
    const auto found = std::ranges::find(plan.services, id, [](const engine::ServicePlan& one) {
      return ts::number(one.output_id);
    });
    if (found != plan.services.end()) {
      replaced.push_back(plan.services.index_of(found));
    } else {
      node.complain("replaces", fmt::format("no service of the plan goes out as {}", id));
    }
  }
  if (node.has("replaces")) return replaced;
  for (const auto index : plan.services.indices()) {
    const auto& service = plan.services[index];
    if (service.feed != substitution.feed || service.id != substitution.id)
      replaced.push_back(index);
  }
  return replaced;
}

engine::Substitution read_substitution(const Node& node, engine::Plan& plan) {
  engine::Substitution substitution{.name = read_word(node, "name"),
                                    .alert = node.flag("alert"),
                                    .feed = read_feed_name(node, plan),
                                    .id = node.number<ts::ServiceId>("service", kServiceIds),
                                    .components = read_component_rules(node)};
  substitution.replaces = read_replaced(node, plan, substitution);
  substitution.key = read_key_check(node, plan);
  if (substitution.name == "none") node.complain("name", "\"none\" stands for no substitution");
  if (plan.substitution(channel::tag_of(substitution.name)))
    node.complain("name", fmt::format("two substitutions are named \"{}\"", substitution.name));
  return substitution;
}

}  // namespace

engine::ComponentRules read_component_rules(const Node& node) {
  return {.keep_types = read_types(node, "keep_type"),
          .drop_types = read_types(node, "drop_type"),
          .keep_languages = read_languages(node, "keep_language"),
          .drop_languages = read_languages(node, "drop_language")};
}

void read_substitutions(const Node& root, engine::Plan& plan) {
  const auto nodes = root.children("substitution");
  if (nodes.size() > engine::Substitution::kMost) {
    root.complain("substitution",
                  fmt::format("a plan has at most {} substitutions", engine::Substitution::kMost));
    return;
  }
  for (const Node& node : nodes) plan.substitutions.push_back(read_substitution(node, plan));
  if (!root.has("orders")) {
    if (!nodes.empty())
      root.complain("substitution", "substitutions need orders { network: ... key: ... }");
    return;
  }
  const Node orders = root.child("orders");
  if (nodes.empty()) root.complain("orders", "orders are for substitutions, and the plan has none");
  plan.orders = {read_word(orders, "network"), read_feed_name(orders, plan),
                 read_channel_pids(orders), read_keys(orders, 1)};
  if (const auto& feed = plan.feeds[plan.orders->feed]; feed.optional || feed.hls) {
    orders.complain("feed", "orders cannot come by HLS, or in a feed that sites carry on without");
  }
}

}  // namespace sfn::config
