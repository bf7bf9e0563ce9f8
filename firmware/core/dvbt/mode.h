#pragma once

#include <optional>
#include <string>

#include "firmware/core/time/period.h"
#include "firmware/core/ts/descriptor.h"

namespace sfn::dvbt {

// The values are the codes in tps_mip (TS 101 191, clause 6, table 3).
enum class Bandwidth : std::uint8_t { k7MHz, k8MHz, k6MHz, k5MHz };
enum class Fft : std::uint8_t { k2K, k8K, k4K };
enum class Constellation : std::uint8_t { kQpsk, kQam16, kQam64 };
enum class CodeRate : std::uint8_t { k1_2, k2_3, k3_4, k5_6, k7_8 };
enum class Guard : std::uint8_t { k1_32, k1_16, k1_8, k1_4 };

/// The transmission parameters as a MIP carries them.
enum class Tps : std::uint32_t {};

/// A non-hierarchical DVB-T mode (EN 300 744).
struct Mode {
  Bandwidth bandwidth = Bandwidth::k8MHz;
  Fft fft = Fft::k8K;
  Constellation constellation = Constellation::kQam64;
  CodeRate code_rate = CodeRate::k2_3;
  Guard guard = Guard::k1_4;

  /// Packets in a mega-frame.
  int packets() const;
  /// The duration of a mega-frame.
  Period duration() const;
  Period slot() const { return duration() / packets(); }
  BitRate rate() const { return BitRate::of(ts::kPacketBits, slot()); }
  int megahertz() const;

  bool operator==(const Mode&) const = default;
};

/// What DVB-H signalling says of a multiplex.
struct Handheld {
  bool time_slicing = false;
  bool mpe_fec = false;
};

Tps encode(const Mode& mode);
/// Sets the DVB-H bits that apply, and leaves the others as they are.
Tps with(Tps tps, Handheld handheld);

/// Nothing for a hierarchical mode or a reserved code.
std::optional<Mode> decode(Tps tps);

/// "8 MHz 8K 64-QAM 2/3 guard 1/4".
std::string to_string(const Mode& mode);

/// Also names what decode() refuses: "hierarchical (alpha 2) 8 MHz 8K ...".
std::string to_string(Tps tps);

/// EN 300 468, 6.2.13.4.
ts::Descriptor delivery_descriptor(const Mode& mode, Hertz frequency, Handheld handheld = {});

}  // namespace sfn::dvbt
