#include "drivers/net/igmp.h"

#include "drivers/net/headers.h"

namespace sfn::net {
namespace {

// RFC 2236, 2.1, and RFC 3376, clause 4.
constexpr std::uint8_t kQuery = 0x11;
constexpr std::uint8_t kV1Report = 0x12;
constexpr std::uint8_t kV2Report = 0x16;
constexpr std::uint8_t kV2Leave = 0x17;
constexpr std::uint8_t kV3Report = 0x22;
constexpr Ipv4 kAllRouters{0xE0000002};
constexpr Ipv4 kAllV3Routers{0xE0000016};  // RFC 3376, 4.2.14.

constexpr int kRobustness = 2;                // RFC 3376, 8.1.
constexpr Ticks kOlderQuerierTimeout = 260s;  // RFC 3376, 8.12, with the default intervals.
// A switch that has restarted, or that no querier serves, forgets us without a word.
constexpr Ticks kReportWhenSilent = 1s;
constexpr Ticks kReportAnyway = 60s;

}  // namespace

void Igmp::join(Ipv4 group, Ipv4 source) {
  groups_[group].sources.insert(source);
  groups_[group].repeats = kRobustness;
}

void Igmp::announce(platform::Uptime now) {
  for (auto& entry : groups_) {
    entry.second.repeats = kRobustness;
    entry.second.announced = now - kReportAnyway;
  }
}

int Igmp::version(platform::Uptime now) const {
  if (now - v1_querier_ < kOlderQuerierTimeout) return 1;
  return now - v2_querier_ < kOlderQuerierTimeout ? 2 : version_;
}

// RFC 3376, 4.1: type, Max Resp Code, checksum, group. Length and code tell the version (7.1).
void Igmp::take(ts::ByteView message, platform::Uptime now) {
  if (message.size() < 8 || message[0] != kQuery || (message.size() > 8 && message.size() < 12))
    return;
  const unsigned code = message[1];
  const Ipv4 asked{ts::load32(message, 4)};
  // Only a general query tells the querier's version (RFC 3376, 7.2.1).
  if (message.size() == 8 && code == 0) v1_querier_ = now;
  if (message.size() == 8 && code != 0 && asked == Ipv4::kAny) v2_querier_ = now;
  // Any delay within the response time is legal, so long ones are cut to a second.
  const Ticks longest = std::min(code == 0 && message.size() == 8 ? 10U : code, 10U) * 100ms;
  for (auto& [address, group] : groups_) {
    if (asked != Ipv4::kAny && asked != address) continue;
    const auto time = now + longest * (spread_ % 64) / 128;
    group.answer_at = std::min(group.answer_at.value_or(time), time);
  }
}

void Igmp::tick(platform::Uptime now) {
  for (auto& [address, group] : groups_) {
    if (const auto due = group.answer_at; due && *due <= now) {
      group.answer_at.reset();
      report(address, group, Record::kIsExclude, Record::kIsInclude, now);
    }
    const bool eager = group.repeats > 0 || now - group.heard > kReportWhenSilent;
    if (now - group.announced < (eager ? kReportWhenSilent : kReportAnyway)) continue;
    group.announced = now;
    group.repeats = std::max(0, group.repeats - 1);
    report(address, group, Record::kToExclude, Record::kAllow, now);
  }
}

// Version 2's message is in RFC 2236, clause 2.
void Igmp::leave_all(platform::Uptime now) {
  for (const auto& [address, group] : groups_) {
    if (version(now) == 3) report(address, group, Record::kToInclude, Record::kBlock, now);
    if (version(now) == 2)
      send(kAllRouters, ts::BitWriter{}.put(8, kV2Leave).put(24, 0).put(32, address).bytes());
  }
}

void Igmp::report(Ipv4 address, const Group& group, Record any_source, Record specific,
                  platform::Uptime now) {
  ts::BitWriter out;
  // RFC 2236, clause 2: type, zeros for Max Resp Time and the checksum, group.
  if (version(now) < 3) {
    send(address,
         out.put(8, version(now) == 1 ? kV1Report : kV2Report).put(24, 0).put(32, address).bytes());
    return;
  }
  const bool any = group.sources.contains(Ipv4::kAny);
  // RFC 3376, 4.2, with one group record: type, Aux Data Len, number of sources, group, sources.
  out.put(8, kV3Report).put(40, 0).put(16, 1);
  out.put(8, any ? any_source : specific)
      .put(8, 0)
      .put(16, any ? 0 : group.sources.size())
      .put(32, address);
  for (const auto source : group.sources) {
    if (!any) out.put(32, source);
  }
  send(kAllV3Routers, out.bytes());
}

void Igmp::send(Ipv4 to, ts::Bytes message) {
  ts::store16(message, 2, checksum(message));
  send_(to, message);
}

}  // namespace sfn::net
