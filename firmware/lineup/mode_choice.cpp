#include "firmware/lineup/mode_choice.h"

#include <fmt/core.h>

#include <map>

#include "firmware/core/dvbt2/capacity.h"
#include "firmware/core/dvbt2/rules.h"
#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/visit.h"
#include "firmware/lineup/mode_text.h"

namespace sfn::lineup {

const char* const kCarrierToNoiseSource =
    "C/N is the most that a NorDig receiver may need in a channel with no echoes (NorDig profile "
    "1). "
    "Real reception needs more.";

namespace {

// NorDig's figures for profile 1, as Sony's Linux driver for the CXD2880 quotes them. In tenths of
// a dB, by modulation and then by code rate.
constexpr std::array<std::array<int, 5>, 3> kDvbtNoise{
    {{51, 69, 79, 89, 97}, {108, 131, 146, 156, 160}, {165, 187, 202, 216, 225}}};
constexpr std::array<std::array<int, 6>, 4> kDvbt2Noise{{{35, 47, 56, 66, 72, 77},
                                                         {87, 101, 114, 125, 133, 138},
                                                         {130, 148, 162, 177, 187, 194},
                                                         {170, 194, 208, 229, 243, 251}}};

/// Calls `visit` with each modulation and code rate of a table, and its C/N.
template <class Modulation, class CodeRate>
void for_each_coding(const auto& table, const auto& visit) {
  for (std::size_t row = 0; row < table.size(); ++row) {
    for (std::size_t column = 0; column < table[row].size(); ++column)
      visit(static_cast<Modulation>(row), static_cast<CodeRate>(column),
            static_cast<TenthsOfDb>(table[row][column]));
  }
}

/// Gives a mode with one PLP the frame of 150 to 240 ms in which that PLP carries the most. A
/// longer frame would leave a site too little of its margin.
dvbt2::Mode fill_frame(dvbt2::Mode mode) {
  constexpr Ticks kShortest = 150ms;
  constexpr Ticks kLongest = 240ms;
  dvbt2::Mode best = mode;
  BitRate best_rate;
  dvbt2::Plp& plp = mode.plps.front();
  for (mode.data_symbols = 1; mode.frame_duration().floor() <= kLongest; ++mode.data_symbols) {
    if (mode.frame_duration().floor() < kShortest) continue;
    plp.blocks = dvbt2::most_blocks(mode, 0);
    plp.time_interleaving_length = dvbt2::shortest_interleaving(plp);
    if (!dvbt2::find_objection(mode) && mode.rate(plp) > best_rate)
      std::tie(best, best_rate) = std::pair{mode, mode.rate(plp)};
  }
  return best;
}

void add_dvbt_modes(const ModeNeeds& needs, std::vector<ModeChoice>& choices) {
  using namespace dvbt;
  constexpr std::array kBandwidths{Bandwidth::k5MHz, Bandwidth::k6MHz, Bandwidth::k7MHz,
                                   Bandwidth::k8MHz};
  // EN 300 744, 4.4: at 8 MHz, an 8K symbol lasts 896 us without its guard interval.
  const Ticks symbol = Ticks{896us} * 8 / needs.megahertz;
  for_each_coding<Constellation, CodeRate>(
      kDvbtNoise, [&](Constellation constellation, CodeRate rate, TenthsOfDb noise) {
        for (const Guard guard : {Guard::k1_32, Guard::k1_16, Guard::k1_8, Guard::k1_4}) {
          const Mode mode{kBandwidths.at(static_cast<std::size_t>(needs.megahertz - 5)), Fft::k8K,
                          constellation, rate, guard};
          choices.push_back({mode, mode.rate(), symbol / (32 >> static_cast<int>(guard)), noise});
        }
      });
}

/// The FFT sizes, guard intervals and pilot patterns that are long enough, by their guard interval.
std::multimap<Ticks, dvbt2::Mode> dvbt2_symbols(const ModeNeeds& needs) {
  using namespace dvbt2;
  constexpr std::array kBandwidths{Bandwidth::k5MHz, Bandwidth::k6MHz, Bandwidth::k7MHz,
                                   Bandwidth::k8MHz};
  std::multimap<Ticks, Mode> found;
  for (const Fft fft : {Fft::k8K, Fft::k16K, Fft::k32K}) {
    for (int guard = 0; guard <= static_cast<int>(Guard::k19_256) && fft <= needs.largest_fft;
         ++guard) {
      Mode mode{.bandwidth = kBandwidths.at(static_cast<std::size_t>(needs.megahertz - 5)),
                .fft = fft,
                .extended_carriers = true,
                .guard = static_cast<Guard>(guard)};
      const Ticks length =
          mode.elementary_period().times(mode.symbol_periods() - (1024 << static_cast<int>(fft)));
      for (const Pilots pilots : allowed_pilots(mode)) {
        mode.pilots = pilots;
        // PP8 has so few pilots that a receiver must estimate the channel from the data.
        if (pilots != Pilots::kPp8 && length >= needs.guard) found.emplace(length, mode);
      }
    }
  }
  return found;
}

void add_dvbt2_modes(const ModeNeeds& needs, std::vector<ModeChoice>& choices) {
  using namespace dvbt2;
  const auto symbols = dvbt2_symbols(needs);
  for_each_coding<Modulation, CodeRate>(
      kDvbt2Noise, [&](Modulation modulation, CodeRate rate, TenthsOfDb noise) {
        std::map<Ticks, ModeChoice> best;
        for (auto [guard, mode] : symbols) {
          // L1 must be more robust than the data.
          mode.l1_modulation =
              modulation > Modulation::kQam16 ? L1Modulation::kQpsk : L1Modulation::kBpsk;
          mode.plps = {{.modulation = modulation, .rotation = true, .code_rate = rate}};
          const Mode filled = fill_frame(mode);
          if (filled.data_symbols == 0) continue;
          const ModeChoice choice{filled, filled.rate(filled.plps.front()), guard, noise};
          ModeChoice& kept = best.try_emplace(guard, choice).first->second;
          if (choice.capacity > kept.capacity) kept = choice;
        }
        for (const auto& [guard, choice] : best) choices.push_back(choice);
      });
}

}  // namespace

std::vector<ModeChoice> modes_that_fit(const ModeNeeds& needs) {
  std::vector<ModeChoice> choices;
  if (needs.dvbt2) add_dvbt2_modes(needs, choices);
  if (needs.dvbt) add_dvbt_modes(needs, choices);
  std::erase_if(choices, [&](const ModeChoice& choice) {
    return choice.capacity < needs.rate || choice.guard < needs.guard;
  });
  std::multimap<std::pair<TenthsOfDb, Ticks>, const ModeChoice*> ranks;
  for (const ModeChoice& choice : choices)
    ranks.emplace(std::pair{choice.carrier_to_noise, -choice.guard}, &choice);
  std::vector<ModeChoice> ranked;
  ranked.reserve(ranks.size());
  for (const auto& [rank, choice] : ranks) ranked.push_back(*choice);
  return ranked;
}

std::optional<ModeChoice> fastest_mode(ModeNeeds needs) {
  needs.rate = {};
  const auto choices = modes_that_fit(needs);
  if (choices.empty()) return {};
  return *std::ranges::max_element(choices, {}, &ModeChoice::capacity);
}

std::string plan_block(const ModeChoice& choice, const std::string& more) {
  return visit_cases(
             choice.mode, [](const dvbt::Mode& mode) { return "dvbt {\n" + mode_fields(mode); },
             [](const dvbt2::Mode& mode) { return "dvbt2 {\n" + mode_fields(mode); }) +
         more + "}\n";
}

std::string describe_choice(const ModeChoice& choice) {
  return visit_cases(
      choice.mode, [](const dvbt::Mode& mode) { return "DVB-T  " + dvbt::to_string(mode); },
      [](const dvbt2::Mode& mode) {
        const std::string plp = dvbt2::to_string(mode.plps.front());
        return fmt::format("DVB-T2 {}, {} guard {} {}", plp.substr(0, plp.find(',')),
                           dvbt2::to_string(mode.fft), dvbt2::to_string(mode.guard),
                           dvbt2::to_string(mode.pilots));
      });
}

std::string why_nothing_fits(const ModeNeeds& needs) {
  const auto fastest = fastest_mode(needs);
  const std::string guard = fmt::format("a guard interval of {} us or more in {} MHz",
                                        needs.guard / 1us, needs.megahertz);
  if (!fastest) return "no mode has " + guard;
  return fmt::format("no mode carries {} with {}; the most is {}, in {}", to_string(needs.rate),
                     guard, to_string(fastest->capacity), describe_choice(*fastest));
}

}  // namespace sfn::lineup
