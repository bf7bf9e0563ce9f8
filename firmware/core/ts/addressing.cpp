#include "firmware/core/ts/addressing.h"

namespace sfn::ts {
namespace {

/// function_tag (TS 102 773, tables 5 and 6).
enum class Function : std::uint8_t {
  kTimeOffset = 0x00,
  kFrequencyOffset = 0x01,
  kPower = 0x02,
  kCellId = 0x04,
  kBandwidth = 0x06,
  kMisoGroup = 0x11,
  kToneReservation = 0x12,
  kL1Ace = 0x13,
};

/// TS 101 191, 6.1.1 to 6.1.7, and for DVB-T2's own TS 102 773, 5.2.8.2.2 to 5.2.8.2.4.
/// 0 for functions that are unknown or of no fixed size.
int body_bits(Function function) {
  switch (function) {
    case Function::kTimeOffset:
    case Function::kPower: return 16;
    case Function::kFrequencyOffset:
    case Function::kCellId: return 24;
    case Function::kBandwidth:
    case Function::kMisoGroup: return 8;
    case Function::kL1Ace: return 32;
    case Function::kToneReservation: return 40;
  }
  return 0;
}

Bytes encode_functions(const Transmitter& tx) {
  BitWriter out;
  const auto put = [&](Function function, std::int64_t body) {
    const int bits = body_bits(function);
    // The length counts the tag and itself (TS 102 773, 5.2.8.2.0).
    out.put(8, function).put(8, 2 + bits / 8).put(bits, body);
  };
  if (tx.time_offset) put(Function::kTimeOffset, tx.time_offset->count());
  if (tx.frequency_offset) put(Function::kFrequencyOffset, tx.frequency_offset->count);
  if (tx.power_tenths_dbm) put(Function::kPower, *tx.power_tenths_dbm);
  // wait_for_enable is 0, then seven reserved bits.
  if (tx.cell_id) put(Function::kCellId, *tx.cell_id << 8U | 0x7F);
  // ch_bandwidth 0 is 5 MHz; wait_for_enable is 0.
  if (tx.five_megahertz) put(Function::kBandwidth, 0);
  if (tx.miso_group) put(Function::kMisoGroup, (*tx.miso_group - 1) << 7U);
  if (const auto& peaks = tx.peak_reduction) {
    // P2 symbols get one iteration.
    put(Function::kToneReservation, std::int64_t{peaks->tone_clipping_threshold} << 24U | 1);
    put(Function::kL1Ace, std::int64_t{peaks->l1_most_correction} << 16U);
  }
  return out.bytes();
}

/// function_tag, function_length and function_body (TS 102 773, 5.2.8.2.0).
bool parse_function(BitReader& in, Transmitter& tx) {
  const auto function = in.get<Function>(8);
  const auto length = in.get<std::size_t>(8);
  if (length < 2) return false;
  const auto body = in.take(length - 2);
  const int bits = body_bits(function);
  if (!in.ok() || (bits > 0 && body.size() * 8 != static_cast<std::size_t>(bits))) return false;
  if (bits == 0) return true;

  const int width = bits > 24 ? 16 : bits;  // The rest of a longer body is of no interest.
  const int value = BitReader{body}.get(width);
  const int signed_value = value >= 1 << (width - 1) ? value - (1 << width) : value;
  const auto peaks = [&]() -> PeakReduction& {
    return tx.peak_reduction.emplace(tx.peak_reduction.value_or(PeakReduction{}));
  };
  switch (function) {
    case Function::kTimeOffset: tx.time_offset = Hectonanos{signed_value}; break;
    case Function::kFrequencyOffset: tx.frequency_offset = Hertz{signed_value}; break;
    case Function::kPower: tx.power_tenths_dbm = static_cast<std::uint16_t>(value); break;
    case Function::kCellId: tx.cell_id = static_cast<std::uint16_t>(value >> 8U); break;
    case Function::kBandwidth: tx.five_megahertz = value >> 1U == 0; break;
    case Function::kMisoGroup: tx.miso_group = 1 + (value >> 7U); break;
    case Function::kToneReservation: peaks().tone_clipping_threshold = value & 0xFFF; break;
    case Function::kL1Ace: peaks().l1_most_correction = value; break;
  }
  return true;
}

}  // namespace

std::vector<Bytes> encode_addressing(std::span<const Transmitter> transmitters, std::size_t room) {
  std::vector<Bytes> loops;
  for (const auto& tx : transmitters) {
    // TS 102 773, 5.2.8.0, figure 11: tx_identifier, function_loop_length, the functions.
    const Bytes entry = BitWriter{}.put(16, tx.id).counted(8, encode_functions(tx)).bytes();
    if (loops.empty() || loops.back().size() + entry.size() > room) loops.emplace_back();
    loops.back().insert(loops.back().end(), entry.begin(), entry.end());
  }
  return loops;
}

std::optional<std::vector<Transmitter>> parse_addressing(ByteView loop) {
  // TS 102 773, 5.2.8.0, figure 11.
  std::vector<Transmitter> transmitters;
  for (BitReader in{loop}; in.more();) {
    Transmitter tx{.id = in.get<std::uint16_t>(16)};
    for (BitReader functions{in.counted(8)}; functions.more();) {
      if (!parse_function(functions, tx)) return {};
    }
    if (!in.ok()) return {};
    transmitters.push_back(tx);
  }
  return transmitters;
}

}  // namespace sfn::ts
