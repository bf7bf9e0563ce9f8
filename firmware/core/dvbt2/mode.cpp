#include "firmware/core/dvbt2/mode.h"

#include <fmt/core.h>

#include <algorithm>

namespace sfn::dvbt2 {
namespace {

template <class Enum, class Value, std::size_t Size>
constexpr Value pick(Enum key, const std::array<Value, Size>& values) {
  return values.at(static_cast<std::size_t>(key));
}

}  // namespace

int Plp::baseband_size() const {
  constexpr std::array kNormal{32208, 38688, 43040, 48408, 51648, 53840};
  constexpr std::array kShort{7032, 9552, 10632, 11712, 12432, 13152};
  return pick(code_rate, fec_frame == FecFrame::kNormal ? kNormal : kShort) / 8;
}

std::int64_t Plp::bytes_before(std::int64_t block) const {
  const std::int64_t signalled = in_band ? ceil_div<std::int64_t>(block, blocks) : 0;
  return block * data_field_size() - signalled * ceil_div(in_band_bits, 8);
}

int Plp::user_packet_size() const {
  // The sync byte goes. Normal mode adds a CRC-8, and has its ISSY after each packet.
  const int normal_mode = high_efficiency ? 0 : 1 + (issy ? 3 : 0);
  return 187 + normal_mode + (null_packet_deletion ? 1 : 0);
}

// EN 302 755, table 11.
int Plp::cells_per_block() const {
  return (fec_frame == FecFrame::kNormal ? 64800 : 16200) /
         pick(modulation, std::array{2, 4, 6, 8});
}

std::int64_t Mode::subseconds_per_second() const {
  return std::int64_t{1'000'000} * pick(bandwidth, std::array{131, 40, 48, 56, 64, 80});
}

std::int64_t Mode::subseconds_per_period() const {
  return bandwidth == Bandwidth::k1_7MHz ? 71 : 7;
}

Period Mode::elementary_period() const {
  return {kSecond.count() * subseconds_per_period(), subseconds_per_second()};
}

Hertz Mode::channel_width() const {
  return {std::int64_t{100'000} * pick(bandwidth, std::array{17, 50, 60, 70, 80, 100})};
}

// EN 302 755, table 51.
int Mode::p2_symbols() const { return pick(fft, std::array{16, 8, 4, 2, 1, 1}); }

// EN 302 755, tables 66 and 67.
int Mode::symbol_periods() const {
  const int guard_256ths = pick(guard, std::array{8, 16, 32, 64, 2, 38, 19});
  return (4 << static_cast<int>(fft)) * (256 + guard_256ths);
}

std::int64_t Mode::frame_periods() const {
  return kP1Periods + std::int64_t{p2_symbols() + data_symbols} * symbol_periods();
}

Period Mode::slot(const Plp& plp) const {
  return frame_duration() * plp.user_packet_size() / plp.bytes_per_frame();
}

std::string to_string(Bandwidth bandwidth) {
  return fmt::format("{} MHz", pick(bandwidth, std::array{"1.7", "5", "6", "7", "8", "10"}));
}

std::string to_string(Fft fft) { return fmt::format("{}K", 1 << static_cast<int>(fft)); }

std::string to_string(Guard guard) {
  return pick(guard, std::array{"1/32", "1/16", "1/8", "1/4", "1/128", "19/128", "19/256"});
}

std::string to_string(Pilots pilots) { return fmt::format("PP{}", static_cast<int>(pilots) + 1); }

std::string to_string(const Mode& mode) {
  return fmt::format("{} {}{} guard {} {} {}, {} data symbols", to_string(mode.bandwidth),
                     to_string(mode.fft), mode.extended_carriers ? " extended" : "",
                     to_string(mode.guard), to_string(mode.pilots), mode.miso ? "MISO" : "SISO",
                     mode.data_symbols);
}

std::string to_string(const Plp& plp) {
  return fmt::format("{}{} {}, {} FEC frames, {} blocks",
                     pick(plp.modulation, std::array{"QPSK", "16-QAM", "64-QAM", "256-QAM"}),
                     plp.rotation ? " rotated" : "",
                     pick(plp.code_rate, std::array{"1/2", "3/5", "2/3", "3/4", "4/5", "5/6"}),
                     plp.fec_frame == FecFrame::kNormal ? "normal" : "short", plp.blocks);
}

// EN 300 468, 6.4.6.3, table 133, as far as T2_system_id.
ts::Descriptor short_delivery_descriptor(std::uint16_t system_id, PlpId plp) {
  constexpr int kT2DeliverySystem = 0x04;  // descriptor_tag_extension (table 109).
  return {ts::Tag::kExtension,
          ts::BitWriter{}.put(8, kT2DeliverySystem).put(8, plp).put(16, system_id).bytes()};
}

// EN 300 468, 6.4.6.3, table 133. Its codes for bandwidth and FFT size are in tables 135 and 137.
ts::Descriptor delivery_descriptor(const Mode& mode, PlpId plp, std::vector<Cell> cells) {
  if (mode.frequency.count > 0 && std::ranges::count(cells, mode.cell_id, &Cell::id) == 0) {
    cells.insert(cells.begin(), {mode.cell_id, mode.frequency});
  }
  const bool other_frequency = std::ranges::any_of(cells, [&](const Cell& cell) {
    return cell.frequency != cells.front().frequency || !cell.subcells.empty();
  });
  ts::BitWriter out;
  out.append(short_delivery_descriptor(mode.system_id, plp).body).put(2, mode.miso);
  out.put(4, pick(mode.bandwidth, std::array{5, 3, 2, 1, 0, 4})).ones(2).put(3, mode.guard);
  // The zero is tfs_flag.
  out.put(3, pick(mode.fft, std::array{3, 0, 2, 1, 4, 5})).put(1, other_frequency).put(1, 0);
  for (const auto& cell : cells) {
    out.put(16, cell.id).put(32, cell.frequency.count / 10).put(8, cell.subcells.size() * 5);
    for (const auto& subcell : cell.subcells)
      out.put(8, subcell.id).put(32, subcell.frequency.count / 10);
  }
  return {ts::Tag::kExtension, out.bytes()};
}

}  // namespace sfn::dvbt2
