#include <fmt/core.h>

#include "firmware/core/ts/visit.h"
#include "platform/process.h"
#include "tools/sfntool/commands.h"
#include "tools/sfntool/mode_choice.h"
#include "tools/sfntool/terminal.h"

namespace sfn::tool {
namespace {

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

void print_modes(const std::vector<ModeChoice>& choices) {
  constexpr double kKilometresInAMicrosecond = 0.299792;
  fmt::print("C/N, dB  Mbit/s  Guard, us  Spacing, km  Mode\n");
  for (const ModeChoice& choice : choices) {
    const double guard = std::chrono::duration<double, std::micro>{choice.guard}.count();
    fmt::print("{:7.1f}  {:6.2f}  {:9.0f}  {:11.0f}  {}\n",
               static_cast<int>(choice.carrier_to_noise) / 10.0,
               static_cast<double>(choice.capacity.per_second) / 1e6, guard,
               guard * kKilometresInAMicrosecond, describe_choice(choice));
  }
  fmt::print("\nThe spacing is the way that a signal travels in one guard interval.\n{}\n",
             kCarrierToNoiseSource);
}

std::string why_nothing_fits(const ModeNeeds& needs) {
  const auto fastest = fastest_mode(needs);
  const std::string guard = fmt::format("a guard interval of {} us or more in {} MHz",
                                        needs.guard / 1us, needs.megahertz);
  if (!fastest) return "no mode has " + guard;
  return fmt::format("no mode carries {} with {}; the most is {}, in {}", to_string(needs.rate),
                     guard, to_string(fastest->capacity), describe_choice(*fastest));
}

}  // namespace

int list_modes(const ModesOptions& options) {
  const ModeNeeds needs{.rate = rate_option("--rate", options.rate),
                        .guard = options.guard_us * 1us,
                        .megahertz = options.bandwidth,
                        .dvbt = !options.dvbt2,
                        .dvbt2 = !options.dvbt,
                        .largest_fft = options.largest_fft == "8k"    ? dvbt2::Fft::k8K
                                       : options.largest_fft == "16k" ? dvbt2::Fft::k16K
                                                                      : dvbt2::Fft::k32K};
  const auto choices = modes_that_fit(needs);
  if (choices.empty()) throw std::runtime_error{why_nothing_fits(needs)};
  if (options.best) {
    fmt::print("{}", plan_block(choices.front()));
  } else {
    print_modes(choices);
  }
  return platform::kExitGood;
}

}  // namespace sfn::tool
