#pragma once

#include <functional>
#include <map>
#include <set>

#include "drivers/net/address.h"
#include "firmware/core/ts/bits.h"
#include "platform/clock.h"

namespace sfn::net {

/// A host's side of IGMP versions 2 and 3 (RFC 2236, RFC 3376), for memberships that are fixed
/// at set-up. It speaks version 3 unless it hears an older querier, or is told to use 2.
class Igmp {
 public:
  using Send = std::function<void(Ipv4 to, ts::ByteView message)>;

  /// `spread` sets how far into a query's response time this host answers.
  Igmp(int version, std::uint32_t spread, Send send)
      : version_(version), spread_(spread), send_(std::move(send)) {}

  /// With a source, the join is source-specific.
  void join(Ipv4 group, Ipv4 source);
  bool has(Ipv4 group) const { return groups_.contains(group); }

  /// Reports every membership afresh, as after the link comes up.
  void announce(platform::Uptime now);
  void take(ts::ByteView message, platform::Uptime now);
  void heard(Ipv4 group, platform::Uptime now) { groups_.at(group).heard = now; }
  void tick(platform::Uptime now);
  void leave_all(platform::Uptime now);

 private:
  /// RFC 3376, 4.2.12.
  enum class Record : std::uint8_t {
    kIsInclude = 1,
    kIsExclude,
    kToInclude,
    kToExclude,
    kAllow,
    kBlock
  };
  struct Group {
    std::set<Ipv4> sources;  // kAny among them admits all.
    std::optional<platform::Uptime> answer_at;
    platform::Uptime announced = platform::kBeforeBoot;
    platform::Uptime heard = platform::kBeforeBoot;
    int repeats = 0;
  };

  int version(platform::Uptime now) const;
  void report(Ipv4 address, const Group& group, Record any_source, Record specific,
              platform::Uptime now);
  void send(Ipv4 to, ts::Bytes message);

  int version_;
  std::uint32_t spread_;
  Send send_;
  std::map<Ipv4, Group> groups_;
  platform::Uptime v1_querier_ = platform::kBeforeBoot;
  platform::Uptime v2_querier_ = platform::kBeforeBoot;
};

}  // namespace sfn::net
