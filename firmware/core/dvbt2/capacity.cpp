#include "firmware/core/dvbt2/capacity.h"

#include <algorithm>
#include <string_view>

namespace sfn::dvbt2 {
namespace {

constexpr int kMostBlocks = 1023;                         // PLP_NUM_BLOCKS (EN 302 755, 7.2.3.2).
constexpr int kInterleaverCells = (1 << 19) + (1 << 15);  // M_TI (6.5.2).

// Tables 58 and 59. Rows are FFT sizes from 1K. Columns are guard intervals in L1 order: 1/32,
// 1/16, 1/8, 1/4, 1/128, 19/128, 19/256. Each digit is a pilot pattern.
using PatternTable = std::array<std::array<std::string_view, 7>, 6>;
constexpr PatternTable kSisoPatterns{{{"", "45", "23", "1", "", "", ""},
                                      {"47", "45", "23", "1", "", "", ""},
                                      {"47", "45", "23", "1", "", "", ""},
                                      {"47", "458", "238", "18", "7", "238", "458"},
                                      {"467", "2458", "238", "18", "7", "238", "2458"},
                                      {"46", "248", "28", "", "7", "28", "248"}}};
constexpr PatternTable kMisoPatterns{{{"", "3", "1", "", "", "", ""},
                                      {"45", "3", "1", "", "", "", ""},
                                      {"45", "3", "1", "", "", "", ""},
                                      {"458", "38", "18", "", "458", "18", "38"},
                                      {"458", "38", "18", "", "458", "18", "38"},
                                      {"48", "28", "", "", "468", "", "28"}}};
// Table 64: where SISO has a frame closing symbol.
constexpr PatternTable kSisoClosing{{{"", "45", "23", "1", "", "", ""},
                                     {"7", "45", "23", "1", "", "", ""},
                                     {"7", "45", "23", "1", "", "", ""},
                                     {"7", "45", "23", "1", "", "23", "45"},
                                     {"67", "45", "23", "1", "", "23", "45"},
                                     {"6", "4", "2", "", "", "2", "4"}}};

// Tables 48 to 50. Rows: 1K to 32K, then 8K to 32K with extended carriers. Columns: PP1 to PP8.
using CellTable = std::array<std::array<int, 8>, 9>;
constexpr CellTable kDataCells{{{764, 768, 798, 804, 818, 0, 0, 0},
                                {1522, 1532, 1596, 1602, 1632, 0, 1646, 0},
                                {3084, 3092, 3228, 3234, 3298, 0, 3328, 0},
                                {6208, 6214, 6494, 6498, 6634, 0, 6698, 6698},
                                {12418, 12436, 12988, 13002, 13272, 13288, 13416, 13406},
                                {0, 24886, 0, 26022, 0, 26592, 26836, 26812},
                                {6296, 6298, 6584, 6588, 6728, 0, 6788, 6788},
                                {12678, 12698, 13262, 13276, 13552, 13568, 13698, 13688},
                                {0, 25412, 0, 26572, 0, 27152, 27404, 27376}}};
constexpr CellTable kAllClosingCells{{{568, 710, 710, 780, 780, 0, 0, 0},
                                      {1136, 1420, 1420, 1562, 1562, 0, 1632, 0},
                                      {2272, 2840, 2840, 3124, 3124, 0, 3266, 0},
                                      {4544, 5680, 5680, 6248, 6248, 0, 6532, 0},
                                      {9088, 11360, 11360, 12496, 12496, 13064, 13064, 0},
                                      {0, 22720, 0, 24992, 0, 26128, 0, 0},
                                      {4608, 5760, 5760, 6336, 6336, 0, 6624, 0},
                                      {9280, 11600, 11600, 12760, 12760, 13340, 13340, 0},
                                      {0, 23200, 0, 25520, 0, 26680, 0, 0}}};
constexpr CellTable kClosingCells{{{402, 654, 490, 707, 544, 0, 0, 0},
                                   {804, 1309, 980, 1415, 1088, 0, 1396, 0},
                                   {1609, 2619, 1961, 2831, 2177, 0, 2792, 0},
                                   {3218, 5238, 3922, 5662, 4354, 0, 5585, 0},
                                   {6437, 10476, 7845, 11324, 8709, 11801, 11170, 0},
                                   {0, 20952, 0, 22649, 0, 23603, 0, 0},
                                   {3264, 5312, 3978, 5742, 4416, 0, 5664, 0},
                                   {6573, 10697, 8011, 11563, 8893, 12051, 11406, 0},
                                   {0, 21395, 0, 23127, 0, 24102, 0, 0}}};

std::vector<Pilots> patterns_in(const PatternTable& table, const Mode& mode) {
  std::vector<Pilots> patterns;
  const auto& row = table.at(static_cast<std::size_t>(mode.fft));
  for (const char digit : row.at(static_cast<std::size_t>(mode.guard))) {
    patterns.push_back(static_cast<Pilots>(digit - '1'));
  }
  return patterns;
}

std::int64_t cells_in(const CellTable& table, const Mode& mode) {
  const bool extended = mode.extended_carriers && mode.fft >= Fft::k8K;
  return table.at(static_cast<std::size_t>(mode.fft) + (extended ? 3 : 0))
      .at(static_cast<std::size_t>(mode.pilots));
}

/// Table 47, times the number of P2 symbols.
std::int64_t p2_cells(const Mode& mode) {
  constexpr std::array kSiso{558, 1118, 2236, 4472, 8944, 22432};
  constexpr std::array kMiso{546, 1098, 2198, 4398, 8814, 17612};
  return std::int64_t{mode.p2_symbols()} *
         (mode.miso ? kMiso : kSiso).at(static_cast<std::size_t>(mode.fft));
}

/// Clause 9.2.7.0.
bool has_closing_symbol(const Mode& mode) {
  if (mode.miso) return mode.pilots != Pilots::kPp8;
  return std::ranges::count(patterns_in(kSisoClosing, mode), mode.pilots) > 0;
}

}  // namespace

std::vector<Pilots> allowed_pilots(const Mode& mode) {
  return patterns_in(mode.miso ? kMisoPatterns : kSisoPatterns, mode);
}

int l1_post_bits(const Mode& mode) {
  const auto plps = static_cast<int>(mode.plps.size());
  return (102 + 89 * plps) + (79 + 48 * plps);  // Configurable (figure 27), dynamic (figure 28).
}

int l1_post_cells(const Mode& mode) {
  constexpr int kBchBits = 7032;
  constexpr int kParityBits = 168 + 9000;
  const int with_crc = l1_post_bits(mode) + 32;
  const int blocks = ceil_div(with_crc, kBchBits);
  const int signalling = ceil_div(with_crc, blocks);
  const int bits_per_cell = std::max(1, 2 * static_cast<int>(mode.l1_modulation));
  const int multiple = bits_per_cell * std::max(2, mode.p2_symbols());
  const int punctured = std::max(multiple - 1, 6 * (kBchBits - signalling) / 5);
  const int coded = ceil_div(signalling + kParityBits - punctured, multiple) * multiple;
  return blocks * coded / bits_per_cell;
}

std::int64_t frame_cells(const Mode& mode) {
  const auto last = cells_in(has_closing_symbol(mode) ? kClosingCells : kDataCells, mode);
  return p2_cells(mode) + (mode.data_symbols - 1) * cells_in(kDataCells, mode) + last;
}

CellLayout cell_layout(const Mode& mode) {
  return {p2_cells(mode) - kL1PreCells - l1_post_cells(mode), cells_in(kDataCells, mode),
          cells_in(has_closing_symbol(mode) ? kAllClosingCells : kDataCells, mode)};
}

std::int64_t decoding_rate(const Mode& mode) {
  return mode.bandwidth == Bandwidth::k10MHz ? 9'500'000 : 7'600'000;
}

std::int64_t first_cell(const Mode& mode, std::size_t plp) {
  if (plp < mode.plps.size() && mode.plps[plp].first_cell) return *mode.plps[plp].first_cell;
  std::int64_t cells = 0;
  for (const auto& before : std::span{mode.plps}.first(plp)) {
    cells += std::int64_t{before.blocks} * before.cells_per_block();
  }
  return cells;
}

std::int64_t spare_cells(const Mode& mode) {
  return frame_cells(mode) - kL1PreCells - l1_post_cells(mode) - first_cell(mode, mode.plps.size());
}

int most_blocks(const Mode& mode, std::size_t plp) {
  const Plp& own = mode.plps.at(plp);
  const auto most = own.blocks + floor_div<std::int64_t>(spare_cells(mode), own.cells_per_block());
  return static_cast<int>(std::clamp<std::int64_t>(most, 0, kMostBlocks));
}

int most_interleaved_blocks(const Plp& plp) { return kInterleaverCells / plp.cells_per_block(); }

std::vector<int> interleaving_blocks(const Plp& plp, int blocks) {
  const int count = plp.time_interleaving_length > 0 ? plp.time_interleaving_length : blocks;
  std::vector<int> sizes;
  sizes.reserve(static_cast<std::size_t>(count));
  // The smaller come first (6.5.2).
  for (int index = 0; index < count; ++index) {
    sizes.push_back(blocks / count + (index >= count - blocks % count ? 1 : 0));
  }
  return sizes;
}

std::int64_t time_to_output(const Mode& mode, std::size_t plp) {
  const Plp& own = mode.plps.at(plp);
  // The next frame's L1 shares the FEC chain, and no block starts that would delay it (C.1.1).
  constexpr std::int64_t kL1BlockCells = 2025;
  const std::int64_t chain_cells =
      2 * own.cells_per_block() + kL1PreCells / 8 + l1_post_cells(mode) + 2 * kL1BlockCells;
  const std::int64_t decoding = ceil_div(chain_cells * mode.subseconds_per_second(),
                                         decoding_rate(mode) * mode.subseconds_per_period());
  const std::int64_t start = kL1PreCells + l1_post_cells(mode) + first_cell(mode, plp);

  std::int64_t latest = 0;
  std::int64_t before = 0;
  for (const int size : interleaving_blocks(own, own.blocks)) {
    const auto past_p2 = start + (before + size) * own.cells_per_block() - p2_cells(mode);
    // One symbol more than P2 leaves the receiver time to decode L1.
    const auto symbols = mode.p2_symbols() +
                         std::max<std::int64_t>(1, ceil_div(past_p2, cells_in(kDataCells, mode)));
    const auto ready = kP1Periods + symbols * mode.symbol_periods() + decoding;
    latest = std::max(latest, ready - before * mode.frame_periods() / own.blocks);
    before += size;
  }
  // The buffer must keep a whole packet (C.1.2), and one that spans two TI blocks needs the
  // second. In-band signalling brings a TI block's bytes forward by less than a third packet.
  // After deletion, the last whole packet may be the first of its baseband frame.
  const std::int64_t reserve = (own.in_band ? 3 : 2) * own.user_packet_size() +
                               (own.waits_for_deletion ? own.data_field_size() : 0);
  return latest + ceil_div(reserve * mode.frame_periods(), own.bytes_per_frame());
}

}  // namespace sfn::dvbt2
