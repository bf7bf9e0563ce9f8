#include "firmware/config/plan_change.h"

#include <fmt/core.h>

#include "firmware/config/explain.h"
#include "firmware/core/engine/change.h"
#include "firmware/core/time/calendar.h"

namespace sfn::config {
namespace {

bool same_source(const engine::FeedPlan& one, const engine::FeedPlan& other) {
  return one.name == other.name && one.reference_pid == other.reference_pid &&
         one.variable_rate == other.variable_rate && one.hls == other.hls;
}

/// Makes room at `at` for a feed that only the other plan has.
void insert_unused(engine::Plan& plan, engine::FeedIndex at, const engine::FeedPlan& feed) {
  plan.feeds.insert(plan.feeds.begin() + static_cast<std::ptrdiff_t>(at),
                    {.name = feed.name,
                     .reference_pid = feed.reference_pid,
                     .optional = true,
                     .variable_rate = feed.variable_rate,
                     .hls = feed.hls,
                     .used = false});
  const auto move_down = [&](engine::FeedIndex& index) {
    if (index >= at) index = static_cast<engine::FeedIndex>(position(index) + 1);
  };
  for (auto& service : plan.services) move_down(service.feed);
  for (auto& substitution : plan.substitutions) move_down(substitution.feed);
  if (plan.orders) move_down(plan.orders->feed);
  for (auto& stream : plan.other_streams) {
    for (auto& service : stream.services) {
      if (service.source) move_down(service.source->feed);
    }
  }
  visit_cases(
      plan.system,
      [&](engine::DvbtPlan& dvbt) {
        if (dvbt.mips) move_down(dvbt.mips->feed);
      },
      [](engine::Dvbt2Plan&) {}, [&](engine::RelayPlan& relay) { move_down(relay.regional_feed); });
}

/// Why a relay cannot change in this way at an activation time, or "".
std::string object_to_relay_change(const engine::Plan& plan, const engine::Plan& next) {
  const engine::RelayPlan* one = plan.relay();
  const engine::RelayPlan* other = next.relay();
  if (one == nullptr && other == nullptr) return "";
  if (one == nullptr || other == nullptr || one->t2mi_pid != other->t2mi_pid ||
      one->emission_delay != other->emission_delay) {
    return "a relay cannot start, end or take another stream at an activation time; apply this "
           "plan "
           "without one";
  }
  if (one->replaced.empty() || other->replaced.empty()) return "";
  if (one->replaced == other->replaced &&
      same_source(plan.feeds[one->regional_feed], next.feeds[other->regional_feed]))
    return "";
  return "replace_plp and the first regional feed cannot change in one step; schedule a plan that "
         "replaces no PLP in between";
}

}  // namespace

Utc settled_at(const PlanFile& file) { return file.plan.epoch.utc(engine::settled(file.plan)); }

std::string to_string(channel::PlanId plan) {
  return plan == channel::PlanId::kNone ? "" : to_string(static_cast<engine::Fingerprint>(plan));
}

channel::Plans list_plans(channel::Tag network, channel::Time serial, const PlanFile* current,
                          const PlanFile* next) {
  const auto schedule = schedule_of(current, next);
  return {network, serial, schedule.current, schedule.next,
          channel::time_of(schedule.differs_from)};
}

redundancy::PlanSchedule schedule_of(const PlanFile* current, const PlanFile* next) {
  if (next == nullptr) return {id_of(current)};
  return {id_of(current), id_of(next), next->plan.epoch.utc(engine::first_difference(next->plan)),
          activation_of(*next), settled_at(*next)};
}

engine::Activation read_activation(const Node& node, const Epoch& epoch) {
  const auto time = parse_utc(node.text("time"));
  if (!time)
    node.complain("time", "time must be a date and a time, such as \"2027-03-01T02:00:00Z\"");
  engine::Activation activation = read_announcement(node);
  activation.time = epoch.instant(time.value_or(Utc{}));
  return activation;
}

engine::Activation read_announcement(const Node& node) {
  const ts::NoticeCodes usual;
  constexpr Range kPrivate{0x80, 0xFE};
  return {
      .time = {},
      .lead = node.number("lead_s", {0, 86'400}, 60) * 1s,
      .codes = {node.number<std::uint32_t>("private_data_specifier", {0, UINT32_MAX},
                                           usual.specifier),
                node.number<ts::Tag>("descriptor_tag", kPrivate, ts::number(usual.tag)),
                node.number<ts::TableId>("handover_table_id", kPrivate, ts::number(usual.table))},
      .zero_delta_t = node.flag("zero_delta_t")};
}

void align(PlanFile& current, PlanFile& next) {
  engine::Plan& one = current.plan;
  engine::Plan& other = next.plan;
  const auto refuse_if = [&](bool wrong, const std::string& reason) {
    if (wrong) throw std::invalid_argument{fmt::format("{}: {}", next.name, reason)};
  };
  refuse_if(!other.activation, "the next plan needs activation { time: ... }");
  const std::string objection = object_to_relay_change(one, other);
  refuse_if(!objection.empty(), objection);
  refuse_if(other.revision <= one.revision || (other.revision - one.revision) % 2 == 0,
            fmt::format("receivers follow only if the table versions step; set revision: {}",
                        one.revision + 1));
  refuse_if(other.activation->time - other.activation->lead < engine::settled(one),
            "its announcement would start before the current plan has taken over");
  refuse_if(one.epoch.date() != other.epoch.date() || one.table_memory != other.table_memory,
            "epoch and table_memory_ms cannot change at an activation time");
  refuse_if(!same_source(one.feeds.front(), other.feeds.front()),
            fmt::format("the first feed gives the time, so it cannot change at an activation time. "
                        "Keep \"{0}\" first; in a "
                        "lineup, add feed {{ name: \"{0}\" }} to the multiplex",
                        one.feeds.front().name));

  for (std::size_t at = 0; at < std::max(one.feeds.size(), other.feeds.size()); ++at) {
    const auto index = static_cast<engine::FeedIndex>(at);
    const auto rest = std::span{other.feeds}.subspan(std::min(at, other.feeds.size()));
    const auto kept = [&](const auto& feed) { return same_source(feed, one.feeds[index]); };
    if (at < one.feeds.size() && std::ranges::none_of(rest, kept)) {
      insert_unused(other, index, one.feeds[index]);
    } else if (at == one.feeds.size() || !kept(rest.front())) {
      insert_unused(one, index, rest.front());
    }
  }
  refuse_if(one.feeds.size() > engine::kMostFeeds,
            fmt::format("the two plans have {} feeds between them, and the most is {}; change in "
                        "two steps",
                        one.feeds.size(), engine::kMostFeeds));
}

}  // namespace sfn::config
