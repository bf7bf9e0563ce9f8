#include <fmt/core.h>

#include "firmware/lineup/mode_choice.h"
#include "platform/process.h"
#include "tools/sfntool/commands.h"
#include "tools/sfntool/terminal.h"

namespace sfn::tool {
namespace {

void print_modes(const std::vector<lineup::ModeChoice>& choices) {
  fmt::print("C/N, dB  Mbit/s  Guard, us  Spacing, km  Mode\n");
  for (const lineup::ModeChoice& choice : choices) {
    const double guard = std::chrono::duration<double, std::micro>{choice.guard}.count();
    fmt::print("{:7.1f}  {:6.2f}  {:9.0f}  {:11.0f}  {}\n",
               static_cast<int>(choice.carrier_to_noise) / 10.0,
               static_cast<double>(choice.capacity.per_second) / 1e6, guard,
               guard * lineup::kKilometresInAMicrosecond, lineup::describe_choice(choice));
  }
  fmt::print("\nThe spacing is the way that a signal travels in one guard interval.\n{}\n",
             lineup::kCarrierToNoiseSource);
}

}  // namespace

int list_modes(const ModesOptions& options) {
  const lineup::ModeNeeds needs{.rate = rate_option("--rate", options.rate),
                                .guard = options.guard_us * 1us,
                                .megahertz = options.bandwidth,
                                .dvbt = !options.dvbt2,
                                .dvbt2 = !options.dvbt,
                                .largest_fft = options.largest_fft == "8k"    ? dvbt2::Fft::k8K
                                               : options.largest_fft == "16k" ? dvbt2::Fft::k16K
                                                                              : dvbt2::Fft::k32K};
  const auto choices = lineup::modes_that_fit(needs);
  if (choices.empty()) throw std::runtime_error{lineup::why_nothing_fits(needs)};
  if (options.best) {
    fmt::print("{}", lineup::plan_block(choices.front()));
  } else {
    print_modes(choices);
  }
  return platform::kExitGood;
}

}  // namespace sfn::tool
