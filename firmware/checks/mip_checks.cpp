#include "firmware/checks/mip_checks.h"

#include <fmt/core.h>

#include "firmware/core/time/calendar.h"

namespace sfn::analysis {
namespace {

constexpr std::size_t kMipsRemembered = 4;
// One step of rounding at each end.
constexpr Ticks kStsAccuracy = std::chrono::ceil<Ticks>(200ns);
constexpr std::int64_t kRateAccuracy = 10'000;  // Bits per second, as 9.20.6 suggests.
// The longest mega-frame, twice: no stream that has MIPs goes longer without one.
constexpr std::int64_t kLongestMipGap = 2 * std::int64_t{10'584};

std::string structure_fault(const ts::Packet& packet, const std::optional<dvbt::Mip>& mip) {
  if (!packet.unit_start() || !ts_get_transportpriority(packet.bytes.data()) ||
      packet.scrambled()) {
    return "the header must have unit start and priority set, and no scrambling";
  }
  if (!mip) return "a wrong length, a time of a second or more, or a wrong CRC";
  if (!ts::parse_addressing(mip->addressing))
    return "the lengths in the addressing loop do not add up";
  return {};
}

}  // namespace

void check_sts_step(const dvbt::Mip& before, const dvbt::Mip& now, const dvbt::Mode& mode,
                    Position at, Findings& findings) {
  const Ticks step = std::chrono::floor<Ticks>(now.sts - before.sts);
  const Ticks error = floor_mod(step - mode.duration().floor() + 500ms, kSecond) - 500ms;
  findings.expect(Check::kMipTiming, std::chrono::abs(error) <= kStsAccuracy, at, [&] {
    return fmt::format("the STS is {} ns from one mega-frame after the last", error / 1ns);
  });
}

MipChecks::MipChecks(Findings& findings) : findings_(findings) {
  findings.offer(Check::kMipTiming, Check::kMipRate);
}

std::optional<dvbt::Mode> MipChecks::mode_around(std::size_t back) const {
  // A mode applies two mega-frames on. At the start, the first MIP has to stand in.
  return seen_[std::min(back + 2, seen_.size() - 1)].mode;
}

void MipChecks::take(const ts::Packet& packet, Position at) {
  constexpr std::uint8_t kT2Mip = 0x02;
  if (packet.bytes[4] == kT2Mip) return;
  const auto mip = dvbt::parse_mip(packet);
  std::string fault = structure_fault(packet, mip);
  findings_.expect(Check::kMipStructure, fault.empty(), at, [&] { return fault; });
  if (!mip) return;

  if (!seen_.empty() && at.index - seen_[0].at.index <= seen_[0].mip.pointer) {
    findings_.fail(Check::kMipPresence, at, "a second MIP in one mega-frame");
    return;
  }
  if (!check_presence(at)) seen_.clear();
  seen_.push_front({*mip, at, dvbt::decode(mip->tps)});
  if (seen_.size() > kMipsRemembered) seen_.pop_back();
  if (seen_.size() > 1) check_frame();
}

bool MipChecks::check_presence(Position at) {
  std::int64_t gap = at.index;
  std::int64_t most = kLongestMipGap;
  if (!seen_.empty()) {
    gap -= seen_[0].at.index;
    const auto& mode = seen_[std::min<std::size_t>(1, seen_.size() - 1)].mode;
    if (mode) most = seen_[0].mip.pointer + mode->packets();
  }
  findings_.expect(Check::kMipPresence, gap <= most, at, [&] {
    return fmt::format("no MIP for {} packets; one was due within {}", gap, most);
  });
  return gap <= most;
}

void MipChecks::check_frame() {
  const Seen& now = seen_[0];
  const Seen& before = seen_[1];
  const auto mode = mode_around(0);
  // Until three MIPs are in, one that changes the mode leaves this frame's in doubt.
  if (!mode || (seen_.size() < 3 && now.mode != before.mode)) return;

  check_sts_step(before.mip, now.mip, *mode, now.at, findings_);

  const std::int64_t distance = now.at.index - before.at.index;
  const std::int64_t size = distance + now.mip.pointer - before.mip.pointer;
  findings_.expect(Check::kMipPointer, size == mode->packets(), now.at, [&] {
    return fmt::format("the pointers make a mega-frame of {} packets; its mode has {}", size,
                       mode->packets());
  });
  if (mode != mode_around(1)) return;

  if (now.mip.periodic && before.mip.periodic) {
    findings_.expect(
        Check::kMipPeriodicity,
        now.mip.pointer == before.mip.pointer && distance == mode->packets(), now.at, [&] {
          return fmt::format("a periodic MIP with pointer {} comes {} packets after one with {}",
                             now.mip.pointer, distance, before.mip.pointer);
        });
  }
  // The PCRs that straddle a change of mode blur the rate of the mega-frames on both sides.
  if (const Ticks time = now.at.time - before.at.time; time > 0s && mode == before.mode) {
    const auto rate = BitRate::of(ts::kPacketBits * distance, Period{time.count(), 1});
    findings_.expect(Check::kMipRate,
                     std::abs(rate.per_second - mode->rate().per_second) < kRateAccuracy, now.at,
                     [&] {
                       return fmt::format("the stream runs at {}; {} has {}", sfn::to_string(rate),
                                          dvbt::to_string(*mode), sfn::to_string(mode->rate()));
                     });
  }
}

void MipChecks::finish(Position end, bool timed_by_pcr) {
  if (!seen_.empty()) check_presence(end);
  if (!timed_by_pcr) findings_.withdraw(Check::kMipRate);
}

}  // namespace sfn::analysis
