#include "firmware/lineup/mode_text.h"

#include <fmt/core.h>

namespace sfn::lineup {
namespace {

const char* word_for(auto key, std::initializer_list<const char*> names) {
  return names.begin()[static_cast<std::size_t>(key)];
}

}  // namespace

std::string mode_fields(const dvbt::Mode& mode) {
  return fmt::format(
      "  mode {{\n    bandwidth_khz: {}000\n    fft: FFT_{}\n    modulation: {}\n    code_rate: "
      "RATE_{}\n"
      "    guard_interval: GUARD_1_{}\n  }}\n",
      mode.megahertz(), word_for(mode.fft, {"2K", "8K", "4K"}),
      word_for(mode.constellation, {"QPSK", "QAM16", "QAM64"}),
      word_for(mode.code_rate, {"1_2", "2_3", "3_4", "5_6", "7_8"}),
      word_for(mode.guard, {"32", "16", "8", "4"}));
}

std::string mode_fields(const dvbt2::Mode& mode) {
  std::string text = fmt::format(
      "  bandwidth_khz: {}\n  fft: FFT_{}\n{}  guard_interval: GUARD_{}\n  pilot_pattern: {}\n"
      "  data_symbols: {}\n  l1_modulation: {}\n  t2_system_id: 1  # Use the one assigned to "
      "you.\n",
      mode.channel_width().count / 1000, to_string(mode.fft),
      mode.extended_carriers ? "  extended_carriers: true\n" : "",
      word_for(mode.guard, {"1_32", "1_16", "1_8", "1_4", "1_128", "19_128", "19_256"}),
      to_string(mode.pilots), mode.data_symbols,
      word_for(mode.l1_modulation, {"BPSK", "QPSK", "QAM16", "QAM64"}));
  for (const dvbt2::Plp& plp : mode.plps) {
    text += fmt::format(
        "  plp {{ id: {} modulation: {}{} code_rate: RATE_{} blocks: {} }}\n",
        static_cast<int>(plp.id), word_for(plp.modulation, {"QPSK", "QAM16", "QAM64", "QAM256"}),
        plp.rotation ? " rotation: true" : "",
        word_for(plp.code_rate, {"1_2", "3_5", "2_3", "3_4", "4_5", "5_6"}), plp.blocks);
  }
  return text;
}

}  // namespace sfn::lineup
