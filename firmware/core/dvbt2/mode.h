#pragma once

#include <string>
#include <vector>

#include "firmware/core/time/period.h"
#include "firmware/core/ts/descriptor.h"

namespace sfn::dvbt2 {

// Where a field has a code in L1 (EN 302 755, tables 22, 24, 27 and 32 to 34) or in the T2-MI
// timestamp (TS 102 773, table 4), the value is that code.
enum class Bandwidth : std::uint8_t { k1_7MHz, k5MHz, k6MHz, k7MHz, k8MHz, k10MHz };
enum class Fft : std::uint8_t { k1K, k2K, k4K, k8K, k16K, k32K };
enum class Guard : std::uint8_t { k1_32, k1_16, k1_8, k1_4, k1_128, k19_128, k19_256 };
enum class Pilots : std::uint8_t { kPp1, kPp2, kPp3, kPp4, kPp5, kPp6, kPp7, kPp8 };
enum class L1Modulation : std::uint8_t { kBpsk, kQpsk, kQam16, kQam64 };
enum class Modulation : std::uint8_t { kQpsk, kQam16, kQam64, kQam256 };
enum class CodeRate : std::uint8_t { k1_2, k3_5, k2_3, k3_4, k4_5, k5_6 };
enum class FecFrame : std::uint8_t { kShort, kNormal };
enum class PlpId : std::uint8_t {};

inline constexpr int kBasebandHeaderSize = 10;  // EN 302 755, 5.1.7.
inline constexpr int kInBandBits = 113;         // 5.2.3.1, table 4, for its own PLP alone.
inline constexpr int kP1Periods = 2048;         // 9.5.
inline constexpr Ticks kLongestFrame = 250ms;   // 8.3.1.

/// A type 1 data PLP that carries a transport stream in every T2 frame.
struct Plp {
  PlpId id{};
  int group = 0;
  Modulation modulation = Modulation::kQam256;
  bool rotation = false;
  CodeRate code_rate = CodeRate::k2_3;
  FecFrame fec_frame = FecFrame::kNormal;
  int blocks = 0;                    ///< FEC blocks in each T2 frame.
  int time_interleaving_length = 1;  ///< TI blocks in each T2 frame.
  bool high_efficiency = true;
  bool issy = false;
  bool null_packet_deletion = false;
  bool in_band = false;  ///< Type A signalling follows the first data field of each T2 frame.
  /// The receiver is told to wait long enough for a baseband frame of deleted packets.
  bool waits_for_deletion = false;
  // In another gateway's signal, these two may not be what our own frames have.
  int in_band_bits = kInBandBits;
  std::optional<std::int64_t> first_cell{};  ///< Without it, the PLP follows the one before.

  /// K_bch in bytes (EN 302 755, table 6).
  int baseband_size() const;
  int data_field_size() const { return baseband_size() - kBasebandHeaderSize; }
  /// The bytes in all data fields before baseband frame `block`, where 0 starts a T2 frame.
  std::int64_t bytes_before(std::int64_t block) const;
  std::int64_t bytes_per_frame() const { return bytes_before(blocks); }
  /// The bytes that one transport packet takes in a data field (5.1.8).
  int user_packet_size() const;
  int cells_per_block() const;

  bool operator==(const Plp&) const = default;
};

/// A T2-base signal without FEF, TFS or tone reservation (EN 302 755).
struct Mode {
  Bandwidth bandwidth = Bandwidth::k8MHz;
  Fft fft = Fft::k32K;
  bool extended_carriers = false;
  Guard guard = Guard::k1_128;
  Pilots pilots = Pilots::kPp7;
  bool miso = false;
  int data_symbols = 0;
  int frames_per_superframe = 2;
  L1Modulation l1_modulation = L1Modulation::kQam16;
  std::uint16_t network_id = 0;
  std::uint16_t system_id = 0;
  std::uint16_t cell_id = 0;
  Hertz frequency{};
  std::vector<Plp> plps{};

  /// The timestamp's units in a second, and in one elementary period T (TS 102 773, table 4).
  std::int64_t subseconds_per_second() const;
  std::int64_t subseconds_per_period() const;
  Period elementary_period() const;

  /// Nominal: 1.7 MHz for the 1.712 MHz channel.
  Hertz channel_width() const;
  int p2_symbols() const;
  /// In elementary periods.
  int symbol_periods() const;
  std::int64_t frame_periods() const;

  Period frame_duration() const { return elementary_period() * frame_periods(); }
  /// The time from one of a PLP's transport packets to the next.
  Period slot(const Plp& plp) const;
  BitRate rate(const Plp& plp) const { return BitRate::of(ts::kPacketBits, slot(plp)); }

  bool operator==(const Mode&) const = default;
};

std::string to_string(Bandwidth bandwidth);
std::string to_string(Fft fft);
std::string to_string(Guard guard);
std::string to_string(Pilots pilots);
/// "8 MHz 32K extended guard 1/128 PP7 SISO, 59 data symbols".
std::string to_string(const Mode& mode);
/// "256-QAM rotated 2/3, normal FEC frames, 202 blocks".
std::string to_string(const Plp& plp);

/// An area in which a stream has one frequency, with the transposers that repeat it on others.
struct Cell {
  struct Subcell {
    std::uint8_t id = 0;
    Hertz frequency{};
  };
  std::uint16_t id = 0;
  Hertz frequency{};
  std::vector<Subcell> subcells{};
};

/// EN 300 468, 6.4.6.3. The mode's own cell comes first, if it has a frequency and is not among
/// `cells`. With many cells, the body is too long to send.
ts::Descriptor delivery_descriptor(const Mode& mode, PlpId plp, std::vector<Cell> cells = {});
/// The same without the mode and frequency, which a receiver then finds by scanning.
ts::Descriptor short_delivery_descriptor(std::uint16_t system_id, PlpId plp);

}  // namespace sfn::dvbt2
