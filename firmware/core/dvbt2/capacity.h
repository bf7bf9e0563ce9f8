#pragma once

#include "firmware/core/dvbt2/mode.h"

namespace sfn::dvbt2 {

inline constexpr int kL1PreCells = 1840;  // EN 302 755, 7.3.1.1.
/// The de-jitter buffer that ISSY asks of receivers: nearly all of their 2 Mbit (C.1.0).
inline constexpr std::uint32_t kDejitterBits = 244 * 8192;

/// The pilot patterns allowed with this FFT size, guard interval and SISO or MISO
/// (EN 302 755, tables 58 and 59). None if the combination is forbidden.
std::vector<Pilots> allowed_pilots(const Mode& mode);

/// Bits of L1-post signalling before its CRC, and the cells that they take (7.3.1.2).
int l1_post_bits(const Mode& mode);
int l1_post_cells(const Mode& mode);

/// C_tot of 8.3.2. The functions from here on need an allowed pilot pattern.
std::int64_t frame_cells(const Mode& mode);

/// How the cells after L1 lie in a frame's symbols (8.3.6.2).
struct CellLayout {
  std::int64_t in_p2 = 0;  ///< In all P2 symbols.
  std::int64_t per_symbol = 0;
  std::int64_t in_last_symbol = 0;  ///< Unmodulated ones too.
};
CellLayout cell_layout(const Mode& mode);

/// R_cell, the cells that a receiver decodes in a second (C.1.1).
std::int64_t decoding_rate(const Mode& mode);

/// Cells that neither L1 nor a PLP takes. Negative if the PLPs do not fit.
std::int64_t spare_cells(const Mode& mode);

/// The address of a PLP's first cell.
std::int64_t first_cell(const Mode& mode, std::size_t plp);

/// The most blocks that a PLP could have in the frame, the others staying as they are.
int most_blocks(const Mode& mode, std::size_t plp);

/// The most blocks that fit one TI block (6.5.2).
int most_interleaved_blocks(const Plp& plp);

/// The FEC blocks in each TI block of a frame with `blocks`; without time interleaving, ones.
std::vector<int> interleaving_blocks(const Plp& plp, int blocks);

/// Elementary periods from P1 until the receiver of annex C.1.1 can start to play out a PLP's
/// frame and never run dry.
std::int64_t time_to_output(const Mode& mode, std::size_t plp);

}  // namespace sfn::dvbt2
