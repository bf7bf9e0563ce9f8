#pragma once

#include "firmware/core/time/period.h"
#include "firmware/core/ts/psi.h"

// The two private announcements of a change (the method of EP 1912439). Their layouts are this
// project's own; docs/changeover.md, "The announcements", has them bit by bit.
namespace sfn::ts {

using Centiseconds = std::chrono::duration<std::int64_t, std::centi>;

/// The codes that a network gives its announcements.
struct NoticeCodes {
  std::uint32_t specifier = 0x53464E31;  // "SFN1".
  Tag tag{0xA0};
  TableId table{0x90};
};

/// For the NIT's first loop.
struct ChangeNotice {
  Hertz frequency{};
  std::uint16_t cell = 0;
  Centiseconds time_left{};  ///< From the end of that NIT.
  /// Each service's id now and afterwards; kNetwork if it ends.
  std::vector<std::pair<ServiceId, ServiceId>> services{};
};
Descriptors describe(const ChangeNotice& notice, const NoticeCodes& codes);
std::optional<ChangeNotice> find_change_notice(const Descriptors& loop, const NoticeCodes& codes);

/// For the last burst of a time-sliced service. Its times count from its own packet.
struct HandoverNotice {
  ServiceId service{};
  unsigned version = 0;
  Hertz current_frequency{};
  Hertz frequency{};
  NetworkId network{};
  std::uint16_t cell = 0;
  Centiseconds to_change{};
  Centiseconds to_next_burst{};
  /// Each PID now and afterwards; kNull if it ends.
  std::vector<std::pair<Pid, Pid>> pids{};
};
/// So that the section fits one packet.
inline constexpr std::size_t kMostHandoverPids = 37;
Bytes make_handover(const HandoverNotice& handover, TableId table);
std::optional<HandoverNotice> parse_handover(const Section& section);

}  // namespace sfn::ts
