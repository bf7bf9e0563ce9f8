#include "firmware/core/ts/notice.h"

namespace sfn::ts {
namespace {

constexpr std::size_t kServicesPerNotice = 61;

}  // namespace

// A private data specifier (EN 300 468, 6.2.31), then our own descriptor (docs/changeover.md).
Descriptors describe(const ChangeNotice& notice, const NoticeCodes& codes) {
  Descriptors descriptors{
      {Tag::kPrivateDataSpecifier, BitWriter{}.put(32, codes.specifier).bytes()}};
  for (auto rest = std::span{notice.services}; !rest.empty();) {
    BitWriter out;
    out.put(32, notice.frequency.count / 10).put(16, notice.cell).put(24, notice.time_left.count());
    const auto part = rest.first(std::min(rest.size(), kServicesPerNotice));
    for (const auto& [now, afterwards] : part) out.put(16, now).put(16, afterwards);
    descriptors.push_back({codes.tag, out.bytes()});
    rest = rest.subspan(part.size());
  }
  return descriptors;
}

// Our own layout (docs/changeover.md): nine bytes, then four for each service.
std::optional<ChangeNotice> find_change_notice(const Descriptors& loop, const NoticeCodes& codes) {
  std::optional<ChangeNotice> notice;
  bool ours = false;
  for (const auto& descriptor : loop) {
    BitReader in{descriptor.body};
    if (descriptor.tag == Tag::kPrivateDataSpecifier) {
      ours = in.get<std::uint32_t>(32) == codes.specifier;
    }
    if (!ours || descriptor.tag != codes.tag || descriptor.body.size() % 4 != 1) continue;
    const ChangeNotice head{.frequency = Hertz{in.get<std::int64_t>(32) * 10},
                            .cell = in.get<std::uint16_t>(16),
                            .time_left = Centiseconds{in.get(24)}};
    if (!in.ok()) continue;
    if (!notice) notice = head;
    while (in.more()) notice->services.push_back({in.get<ServiceId>(16), in.get<ServiceId>(16)});
  }
  return notice;
}

// Our own layout (docs/changeover.md), in a private section (ISO/IEC 13818-1, 2.4.4.10).
Bytes make_handover(const HandoverNotice& handover, TableId table) {
  BitWriter out;
  out.put(32, handover.current_frequency.count / 10).put(32, handover.frequency.count / 10);
  out.put(16, handover.network).put(16, handover.cell);
  out.put(16, handover.to_change.count()).put(16, handover.to_next_burst.count());
  const auto pids = std::span{handover.pids};
  for (const auto& [now, afterwards] : pids.first(std::min(pids.size(), kMostHandoverPids))) {
    out.ones(3).put(13, now).ones(3).put(13, afterwards);
  }
  return make_section(
      {.table = table, .extension = number(handover.service), .version = handover.version},
      out.bytes());
}

// Our own layout (docs/changeover.md).
std::optional<HandoverNotice> parse_handover(const Section& section) {
  BitReader in{section.body()};
  HandoverNotice handover{.service = ServiceId{section.header().extension},
                          .version = section.header().version,
                          .current_frequency = Hertz{in.get<std::int64_t>(32) * 10},
                          .frequency = Hertz{in.get<std::int64_t>(32) * 10},
                          .network = in.get<NetworkId>(16),
                          .cell = in.get<std::uint16_t>(16),
                          .to_change = Centiseconds{in.get(16)},
                          .to_next_burst = Centiseconds{in.get(16)}};
  const auto pid = [&] { return static_cast<Pid>(in.get(16) & 0x1FFF); };
  while (in.more()) handover.pids.push_back({pid(), pid()});
  return in.ok() ? std::optional{handover} : std::nullopt;
}

}  // namespace sfn::ts
