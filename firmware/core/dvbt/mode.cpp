#include "firmware/core/dvbt/mode.h"

#include <fmt/core.h>

namespace sfn::dvbt {
namespace {

struct Fraction {
  int over;
  int under;
};

constexpr std::array<Fraction, 5> kCodeRates{{{1, 2}, {2, 3}, {3, 4}, {5, 6}, {7, 8}}};

// The top bit of the three selects the in-depth interleaver, which changes no timing.
constexpr unsigned kHierarchyShift = 27;
constexpr std::uint32_t kHierarchyMask = 3U << kHierarchyShift;

Fraction fraction(CodeRate rate) { return kCodeRates.at(static_cast<std::size_t>(rate)); }
int guard_divisor(Guard guard) { return 32 >> static_cast<int>(guard); }

}  // namespace

int Mode::packets() const {
  const int bits_per_carrier = 2 + 2 * static_cast<int>(constellation);
  return 2016 * bits_per_carrier * fraction(code_rate).over / fraction(code_rate).under;
}

int Mode::megahertz() const {
  constexpr std::array kMegahertz{7, 8, 6, 5};
  return kMegahertz.at(static_cast<std::size_t>(bandwidth));
}

Period Mode::duration() const {
  // 8 frames of 68 symbols at 8K; the elementary period is 7/64 us at 8 MHz.
  const Period elementary{Ticks{7us}.count(), std::int64_t{8} * megahertz()};
  return elementary * 544 * (8192 + 8192 / guard_divisor(guard));
}

// TS 101 191, clause 6, table 3. P0 is the top bit.
Tps encode(const Mode& mode) {
  ts::BitWriter out;
  // P2 to P4 are 0: not hierarchical. P14 is 1: high priority.
  out.put(2, mode.constellation).put(3, 0).put(3, mode.code_rate).put(2, mode.guard);
  out.put(2, mode.fft).put(2, mode.bandwidth).put(1, 1).put(17, 0);
  return Tps{ts::load32(out.bytes(), 0)};
}

// P15 and P16 of tps_mip.
Tps with(Tps tps, Handheld handheld) {
  return Tps{static_cast<std::uint32_t>(tps) | (handheld.time_slicing ? 1U << 16U : 0U) |
             (handheld.mpe_fec ? 1U << 15U : 0U)};
}

// TS 101 191, clause 6, table 3.
std::optional<Mode> decode(Tps tps) {
  const auto bits = static_cast<std::uint32_t>(tps);
  const Mode mode{.bandwidth = static_cast<Bandwidth>(bits >> 18U & 3U),
                  .fft = static_cast<Fft>(bits >> 20U & 3U),
                  .constellation = static_cast<Constellation>(bits >> 30U),
                  .code_rate = static_cast<CodeRate>(bits >> 24U & 7U),
                  .guard = static_cast<Guard>(bits >> 22U & 3U)};
  if ((bits & kHierarchyMask) != 0 || mode.fft > Fft::k4K ||
      mode.constellation > Constellation::kQam64 || mode.code_rate > CodeRate::k7_8) {
    return {};
  }
  return mode;
}

std::string to_string(const Mode& mode) {
  constexpr std::array kFfts{"2K", "8K", "4K"};
  constexpr std::array kConstellations{"QPSK", "16-QAM", "64-QAM"};
  return fmt::format("{} MHz {} {} {}/{} guard 1/{}", mode.megahertz(),
                     kFfts.at(static_cast<std::size_t>(mode.fft)),
                     kConstellations.at(static_cast<std::size_t>(mode.constellation)),
                     fraction(mode.code_rate).over, fraction(mode.code_rate).under,
                     guard_divisor(mode.guard));
}

std::string to_string(Tps tps) {
  const auto bits = static_cast<std::uint32_t>(tps);
  const auto flat = decode(Tps{bits & ~kHierarchyMask});
  if (!flat) return fmt::format("reserved (tps_mip {:#010x})", bits);
  const unsigned hierarchy = (bits & kHierarchyMask) >> kHierarchyShift;
  if (hierarchy == 0) return to_string(*flat);
  return fmt::format("hierarchical (alpha {}) {}", 1U << (hierarchy - 1), to_string(*flat));
}

// EN 300 468, 6.2.13.4, table 44.
ts::Descriptor delivery_descriptor(const Mode& mode, Hertz frequency, Handheld handheld) {
  ts::BitWriter out;
  out.put(32, frequency.count / 10).put(3, 8 - mode.megahertz()).put(1, 1);  // High priority.
  out.put(1, !handheld.time_slicing).put(1, !handheld.mpe_fec).ones(2);
  // The zeros are hierarchy_information, code_rate_LP_stream and other_frequency_flag.
  out.put(2, mode.constellation).put(3, 0).put(3, mode.code_rate).put(3, 0);
  out.put(2, mode.guard).put(2, mode.fft).put(1, 0).ones(32);
  return {ts::Tag::kTerrestrialDelivery, out.bytes()};
}

}  // namespace sfn::dvbt
