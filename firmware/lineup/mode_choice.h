#pragma once

#include <variant>
#include <vector>

#include "firmware/core/dvbt/mode.h"
#include "firmware/core/dvbt2/mode.h"

// Which modes carry a bit rate, and how robust each is.
namespace sfn::lineup {

struct ModeNeeds {
  BitRate rate{};
  Ticks guard{};      ///< The shortest guard interval that will do.
  int megahertz = 8;  ///< From 5 to 8.
  bool dvbt = true;
  bool dvbt2 = true;
  dvbt2::Fft largest_fft = dvbt2::Fft::k32K;
};

enum class TenthsOfDb : std::int16_t {};

/// DVB-T in 8K, or DVB-T2 with one PLP that fills its frame.
struct ModeChoice {
  std::variant<dvbt::Mode, dvbt2::Mode> mode;
  BitRate capacity;
  Ticks guard{};
  TenthsOfDb carrier_to_noise{};
};

/// A guard interval that is long enough for most national SFNs.
inline constexpr Ticks kUsualGuard = 200us;

/// Where the C/N figures are from, in a sentence.
extern const char* const kCarrierToNoiseSource;

/// The lowest C/N first, and then the longest guard interval. Of the modes of one system that have
/// the same coding and guard interval, only the one that carries the most is listed.
std::vector<ModeChoice> modes_that_fit(const ModeNeeds& needs);

/// The mode that carries the most, whatever `needs.rate` is. Nothing if no guard interval is long
/// enough.
std::optional<ModeChoice> fastest_mode(ModeNeeds needs);

/// The way that a signal travels. In one guard interval, that is the greatest spacing of
/// transmitters.
inline constexpr double kKilometresInAMicrosecond = 0.299792;

std::string describe_choice(const ModeChoice& choice);
/// For an error message, if modes_that_fit() has found none.
std::string why_nothing_fits(const ModeNeeds& needs);

/// The block `dvbt` or `dvbt2` of a plan. `more` is put inside it.
std::string plan_block(const ModeChoice& choice, const std::string& more = "");

}  // namespace sfn::lineup
