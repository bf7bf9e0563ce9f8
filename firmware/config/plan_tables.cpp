#include "firmware/config/plan_tables.h"

#include <fmt/core.h>

#include "firmware/core/engine/local_time.h"
#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/text.h"
#include "firmware/proto/plan.pb.h"

namespace sfn::config {
namespace {

// With the longest name and change notice, the NIT's first loop still fits one section.
constexpr std::size_t kMostRawDescriptorBytes = 128;
// A service descriptor holds 252 bytes of name and provider together.
constexpr std::size_t kLongestServiceName = 126;
constexpr std::size_t kMostKeptPids = 64;
constexpr std::size_t kMostTimeChanges = 64;
constexpr Range kOffsetMinutes{-15 * std::int64_t{60}, 15 * std::int64_t{60}};

std::vector<engine::LaneIndex> read_lanes(const Node& keep, const engine::Plan& plan) {
  const auto plps = plan.plp_ids();
  const auto ids = keep.numbers("plp");
  std::vector<engine::LaneIndex> lanes;
  for (const engine::LaneIndex lane : plan.lanes.indices()) {
    if (ids.empty() ||
        (!plps.empty() && std::ranges::count(ids, ts::number(plps[position(lane)])) > 0))
      lanes.push_back(lane);
  }
  if (lanes.size() < ids.size())
    keep.complain("plp", "each plp must be one of the plan's PLPs, and be named once");
  return lanes;
}

/// What forbids a kept PID, or "". The plan has those before it.
std::string object_to(const engine::KeptPid& kept, engine::FeedIndex feed,
                      const engine::Plan& plan) {
  using ts::Pid;
  const engine::FeedPlan& own = plan.feeds[feed];

  const std::string pid = "PID " + ts::to_string(kept.pid);
  if (own.kept.size() == kMostKeptPids)
    return fmt::format("a feed has at most {} kept PIDs", kMostKeptPids);
  if (std::ranges::count(own.kept, kept.pid, &engine::KeptPid::pid) > 0)
    return pid + " is kept twice";
  if (plan.mip_source() == engine::MipSource{feed, kept.pid})
    return pid + " has the MIPs, which the site makes anew";
  if (kept.pid == Pid::kTdt && kept.replaces != Pid::kTdt)
    return pid + " has the time tables; it can only be kept with replaces: TIME";
  if (kept.replaces) {
    const auto taken = [&](engine::LaneIndex lane) { return plan.replaces(*kept.replaces, lane); };
    return std::ranges::any_of(kept.lanes, taken) ? "another PID replaces these tables already"
                                                  : "";
  }
  const bool reserved =
      std::ranges::count(std::array{Pid::kNit, Pid::kSdt, Pid::kEit, Pid::kMip}, kept.pid) > 0;
  if (!reserved || own.remap.contains(kept.pid)) return "";
  return pid + " is one of the site's own; add replaces: NIT, SDT or EIT, or remap it";
}

engine::LocalTime read_local_time(const Node& node) {
  engine::LocalTime local{read_country(node), node.number("region", {0, 60}, 0),
                          node.number("offset_minutes", kOffsetMinutes) * 1min};
  engine::LocalTime::Change before{Utc{}, local.offset};
  for (const auto& change : node.children("change")) {
    const auto time = parse_utc(change.text("time"));
    const auto offset = change.number("offset_minutes", kOffsetMinutes) * 1min;
    if (local.changes.size() == kMostTimeChanges) {
      change.complain(nullptr,
                      fmt::format("a local_time has at most {} changes", kMostTimeChanges));
      break;
    }
    if (!time || *time <= before.time) {
      change.complain("time",
                      "time must be a date and a time, such as \"2027-03-28T01:00:00Z\", and after "
                      "the change before");
    } else if (offset.count() * before.offset.count() < 0) {
      change.complain("offset_minutes",
                      "a TOT has one sign for the offsets on both sides of a change");
    }
    before = {time.value_or(Utc{}), offset};
    local.changes.push_back(before);
  }
  return local;
}

}  // namespace

ts::Descriptors read_raw_descriptors(const Node& node) {
  ts::Descriptors all;
  for (const auto& hex : node.texts("raw_descriptor")) {
    const ts::Bytes bytes = ts::parse_hex(hex).value_or(ts::Bytes{});
    if (bytes.size() < 2 || bytes[1] != bytes.size() - 2) {
      node.complain("raw_descriptor", "a raw_descriptor is a tag, a length and a body, in hex");
      return {};
    }
    all.push_back({ts::Tag{bytes[0]}, {bytes.begin() + 2, bytes.end()}});
    if (ts::encode(all).size() > kMostRawDescriptorBytes) {
      node.complain("raw_descriptor", fmt::format("raw descriptors have at most {} bytes in all",
                                                  kMostRawDescriptorBytes));
      return {};
    }
  }
  return all;
}

engine::Labelling read_labelling(const Node& service) {
  engine::Labelling labelling{.descriptors = read_raw_descriptors(service)};
  if (service.has("name")) labelling.name = read_name(service, "name", kLongestServiceName);
  if (service.has("provider"))
    labelling.provider = read_name(service, "provider", kLongestServiceName);
  return labelling;
}

engine::Priority read_priority(const Node& node) {
  using engine::Priority, proto::Service;
  return node.choice<Priority>("priority",
                               {{Service::LOW, Priority::kLow},
                                {Service::NORMAL, Priority::kNormal},
                                {Service::HIGH, Priority::kHigh}},
                               Service::NORMAL);
}

std::string read_country(const Node& node) {
  std::string country = node.text("country");
  if (country.size() != 3 ||
      !std::ranges::all_of(country, [](char c) { return c >= 'A' && c <= 'Z'; })) {
    node.complain("country", "country must be three capitals of ISO 3166, such as \"SWE\"");
  }
  return country;
}

void read_kept_pids(std::span<const Node> feeds, engine::Plan& plan) {
  using proto::Feed, ts::Pid;
  for (const engine::FeedIndex feed : plan.feeds.indices()) {
    for (const auto& node : feeds[position(feed)].children("keep")) {
      engine::KeptPid kept{.pid = node.number<Pid>("pid", {0x0002, kFreePids.most}),
                           .lanes = read_lanes(node, plan),
                           .priority = read_priority(node)};
      if (node.has("replaces")) {
        kept.replaces = node.choice<Pid>("replaces", {{Feed::NIT, Pid::kNit},
                                                      {Feed::SDT, Pid::kSdt},
                                                      {Feed::EIT, Pid::kEit},
                                                      {Feed::TIME, Pid::kTdt}});
      }
      if (const std::string objection = object_to(kept, feed, plan); !objection.empty()) {
        node.complain("pid", objection);
      } else {
        plan.feeds[feed].kept.push_back(std::move(kept));
      }
    }
  }
}

void read_local_times(const Node& root, engine::Plan& plan) {
  for (const auto& node : root.children("local_time")) {
    if (plan.local_times.size() == engine::kMostLocalTimes) {
      node.complain(nullptr,
                    fmt::format("a plan has at most {} local times", engine::kMostLocalTimes));
      return;
    }
    auto local = read_local_time(node);
    if (std::ranges::any_of(plan.local_times, [&](const auto& other) {
          return other.country == local.country && other.region == local.region;
        })) {
      node.complain("country", "this country and region have a local_time already");
    }
    plan.local_times.push_back(std::move(local));
  }
  for (const engine::LaneIndex lane : plan.lanes.indices()) {
    if (plan.local_times.empty() || !plan.replaces(ts::Pid::kTdt, lane)) continue;
    root.complain("local_time", "local_time cannot go with time tables that a kept PID replaces");
    return;
  }
}

}  // namespace sfn::config
