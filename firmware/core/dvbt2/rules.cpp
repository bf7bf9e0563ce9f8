#include "firmware/core/dvbt2/rules.h"

#include <fmt/core.h>

#include <algorithm>

#include "firmware/core/dvbt2/receiver.h"
#include "firmware/core/time/calendar.h"

namespace sfn::dvbt2 {
namespace {

constexpr int kLongestInterleaving = 255;  // TIME_IL_LENGTH has eight bits.

/// "a, b; the nearest is b".
template <class Value, class Distance>
std::string choices(const std::vector<Value>& values, const Distance& distance) {
  std::string list;
  for (const auto value : values) list += (list.empty() ? "" : ", ") + to_string(value);
  return fmt::format("{}; the nearest is {}", list,
                     to_string(*std::ranges::min_element(values, {}, distance)));
}

std::optional<Objection> object_to_symbols(const Mode& mode) {
  const auto scheme = fmt::format("{} {}", to_string(mode.fft), mode.miso ? "MISO" : "SISO");
  if (mode.extended_carriers && mode.fft < Fft::k8K) {
    return Objection{
        {},
        "extended_carriers",
        fmt::format("{} has no extended carriers; the nearest FFT size with them is 8K",
                    to_string(mode.fft))};
  }
  const auto patterns = allowed_pilots(mode);
  if (patterns.empty()) {
    const auto with = [&](Guard guard) {
      Mode other = mode;
      other.guard = guard;
      return other;
    };
    std::vector guards{Guard::k1_128, Guard::k1_32,   Guard::k1_16, Guard::k19_256,
                       Guard::k1_8,   Guard::k19_128, Guard::k1_4};
    std::erase_if(guards, [&](Guard guard) { return allowed_pilots(with(guard)).empty(); });
    const auto distance = [&](Guard guard) {
      return std::abs(with(guard).symbol_periods() - mode.symbol_periods());
    };
    return Objection{{},
                     "guard_interval",
                     fmt::format("{} does not allow guard {}; it allows {}", scheme,
                                 to_string(mode.guard), choices(guards, distance))};
  }
  if (std::ranges::count(patterns, mode.pilots) == 0) {
    const auto distance = [&](Pilots pilots) {
      return std::abs(static_cast<int>(pilots) - static_cast<int>(mode.pilots));
    };
    return Objection{
        {},
        "pilot_pattern",
        fmt::format("{} with guard {} does not allow {}; it allows {}", scheme,
                    to_string(mode.guard), to_string(mode.pilots), choices(patterns, distance))};
  }
  return {};
}

/// Clause 8.3.1.
std::optional<Objection> object_to_length(const Mode& mode) {
  const bool odd_only = mode.fft == Fft::k32K;
  const int fewest = odd_only ? 3 : 7;
  auto most =
      (mode.elementary_period().count_in(kLongestFrame) - kP1Periods) / mode.symbol_periods() -
      mode.p2_symbols();
  if (odd_only && most % 2 == 0) --most;

  std::string reason;
  if (mode.data_symbols < fewest) {
    reason = fmt::format("{} data symbols are too few for {}; the nearest valid value is {}",
                         mode.data_symbols, to_string(mode.fft), fewest);
  } else if (mode.frame_duration().floor() > kLongestFrame) {
    reason = fmt::format(
        "{} data symbols make a frame of {}, over the limit of 250 ms; the nearest valid value is "
        "{}",
        mode.data_symbols, sfn::to_string(mode.frame_duration().floor()), most);
  } else if (odd_only && mode.data_symbols % 2 == 0) {
    reason = fmt::format(
        "a 32K frame has an even number of symbols with its P2 symbol, so data_symbols must be "
        "odd; the nearest valid value is {}",
        mode.data_symbols - 1);
  }
  if (reason.empty()) return {};
  return Objection{{}, "data_symbols", reason};
}

std::optional<Objection> object_to_plp(const Mode& mode, std::size_t index) {
  const Plp& plp = mode.plps[index];
  const int length = plp.time_interleaving_length;
  if (const int most = most_blocks(mode, index); plp.blocks > most || plp.blocks < 1) {
    // With several PLPs, blame one that can cure it, or else the last.
    if (most < 1 && index + 1 < mode.plps.size() && plp.blocks > 0) return {};
    return Objection{index, "blocks",
                     most < 1 ? std::string{"the frame has no room left for this PLP; give the "
                                            "others fewer blocks, or add data symbols"}
                              : fmt::format("{} blocks do not fit the frame, which has room for 1 "
                                            "to {}; the nearest valid value is {}",
                                            plp.blocks, most, std::clamp(plp.blocks, 1, most))};
  }
  if (length == 0 && mode.plps.size() > 1) {
    return Objection{index, "time_interleaving_length",
                     fmt::format("only a single PLP may go without time interleaving; the nearest "
                                 "valid value is {}",
                                 shortest_interleaving(plp))};
  }
  if (length > plp.blocks) {
    return Objection{index, "time_interleaving_length",
                     fmt::format("{} TI blocks are more than the PLP's {} FEC blocks; the nearest "
                                 "valid value is {}",
                                 length, plp.blocks, plp.blocks)};
  }
  if (length > 0 && length < shortest_interleaving(plp)) {
    return Objection{index, "time_interleaving_length",
                     fmt::format("{} blocks do not fit the time interleaver, which holds {} at "
                                 "length {}; the nearest valid length is {}",
                                 plp.blocks, length * most_interleaved_blocks(plp), length,
                                 shortest_interleaving(plp))};
  }
  if (!plp.issy && (mode.plps.size() > 1 || plp.null_packet_deletion)) {
    return Objection{index, "issy",
                     "several PLPs and null-packet deletion need ISSY (EN 302 755, 5.1.3); set "
                     "it to true, or leave it out"};
  }
  if (plp.issy && plp.high_efficiency && plp.blocks < 3) {
    return Objection{index, "blocks",
                     "ISSY in high-efficiency mode needs three baseband frames in each T2 frame; "
                     "the nearest valid value is 3, or use normal mode"};
  }
  return {};
}

}  // namespace

int shortest_interleaving(const Plp& plp) {
  return std::max(1, ceil_div(plp.blocks, most_interleaved_blocks(plp)));
}

std::optional<int> safe_interleaving(Mode mode, std::size_t plp, int wanted) {
  Plp& own = mode.plps.at(plp);
  const int most = std::min(own.blocks, kLongestInterleaving);
  for (int distance = 0; distance <= kLongestInterleaving; ++distance) {
    for (const int length : {wanted - distance, wanted + distance}) {
      own.time_interleaving_length = length;
      if (length >= shortest_interleaving(own) && length <= most && !overflows_receiver(mode, plp))
        return length;
    }
  }
  return {};
}

std::optional<Objection> object_to_buffers(const Mode& mode) {
  for (std::size_t index = 0; index < mode.plps.size(); ++index) {
    if (!overflows_receiver(mode, index)) continue;
    const Plp& plp = mode.plps[index];
    const std::string overflow = fmt::format(
        "with {} blocks, a receiver's de-interleaver overflows (EN 302 755, C.1.2) at", plp.blocks);
    if (const auto length = safe_interleaving(mode, index, plp.time_interleaving_length)) {
      return Objection{index, "time_interleaving_length",
                       fmt::format("{} time_interleaving_length {}; the nearest valid length is {}",
                                   overflow, plp.time_interleaving_length, *length)};
    }
    return Objection{
        index, "blocks",
        overflow + " any time_interleaving_length; use fewer blocks, or a shorter frame"};
  }
  return {};
}

/// Clause 8.3.2.
std::optional<Objection> object_to_dummy_cells(const Mode& mode) {
  const std::int64_t excess = spare_cells(mode) - frame_cells(mode) / 2;
  if (excess <= 0) return {};
  const Plp& last = mode.plps.back();
  return Objection{
      mode.plps.size() - 1, "blocks",
      fmt::format(
          "more than half of the frame is dummy cells, which EN 302 755, 8.3.2 does not allow "
          "and a modulator may refuse; give PLP {} at least {} blocks, or use fewer data symbols",
          static_cast<int>(last.id),
          last.blocks + ceil_div<std::int64_t>(excess, last.cells_per_block()))};
}

std::optional<Objection> find_objection(const Mode& mode) {
  if (auto objection = object_to_symbols(mode)) return objection;
  if (auto objection = object_to_length(mode)) return objection;
  for (std::size_t plp = 0; plp < mode.plps.size(); ++plp) {
    if (auto objection = object_to_plp(mode, plp)) return objection;
  }
  return {};
}

}  // namespace sfn::dvbt2
