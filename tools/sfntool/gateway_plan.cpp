#include "tools/sfntool/gateway_plan.h"

#include <fmt/core.h>

#include "firmware/core/ts/text.h"
#include "tools/sfntool/advice.h"
#include "tools/sfntool/mode_text.h"
#include "tools/sfntool/starter_plan.h"

namespace sfn::tool {
namespace {

/// With room for the site's own tables.
BitRate rate_needed(const analysis::StreamSurvey& multiplex, const GatewayChoices& choices) {
  constexpr std::int64_t kTables = 200'000;
  if (choices.input_rate) return {choices.input_rate->per_second + kTables};
  std::vector<ts::Pid> pids;
  for (const auto& [pid, use] : multiplex.pids) {
    if (pid != ts::Pid::kNull) pids.push_back(pid);
  }
  // Pictures come in bursts within a second. A multiplex with null packets has smoothed them
  // already.
  const std::int64_t peaks = multiplex.peak_of(pids).per_second * 5 / 4;
  const bool is_constant = multiplex.pids.contains(ts::Pid::kNull);
  return {(is_constant ? std::min(peaks, multiplex.rate(multiplex.end.index).per_second) : peaks) +
          kTables};
}

/// The longest guard interval, and then the most robust modulation and code rate.
std::optional<std::string> dvbt_block(BitRate needed, int megahertz) {
  using dvbt::Bandwidth, dvbt::CodeRate, dvbt::Constellation, dvbt::Guard;
  const Bandwidth bandwidth = std::array{Bandwidth::k6MHz, Bandwidth::k7MHz, Bandwidth::k8MHz}.at(
      static_cast<std::size_t>(megahertz - 6));
  for (const Guard guard : {Guard::k1_4, Guard::k1_8, Guard::k1_16, Guard::k1_32}) {
    for (const auto constellation :
         {Constellation::kQpsk, Constellation::kQam16, Constellation::kQam64}) {
      // The higher rates leave too little protection against an SFN's echoes.
      for (const CodeRate rate :
           {CodeRate::k1_2, CodeRate::k2_3, CodeRate::k3_4, CodeRate::k5_6, CodeRate::k7_8}) {
        if (rate > CodeRate::k3_4 &&
            (guard != Guard::k1_32 || constellation != Constellation::kQam64))
          continue;
        const dvbt::Mode mode{bandwidth, dvbt::Fft::k8K, constellation, rate, guard};
        if (mode.rate() >= needed) return "dvbt {\n" + mode_fields(mode) + "}\n";
      }
    }
  }
  return {};
}

/// The same in 32K, from guard 1/16, which is 224 us at 8 MHz.
std::optional<std::string> dvbt2_block(BitRate needed, const GatewayChoices& choices) {
  using dvbt2::Bandwidth, dvbt2::CodeRate, dvbt2::Guard, dvbt2::Modulation, dvbt2::Pilots;
  const Bandwidth bandwidth = std::array{Bandwidth::k6MHz, Bandwidth::k7MHz, Bandwidth::k8MHz}.at(
      static_cast<std::size_t>(choices.megahertz - 6));
  for (const auto& [guard, pilots] :
       {std::pair{Guard::k1_16, Pilots::kPp4}, {Guard::k1_128, Pilots::kPp7}}) {
    for (const auto modulation :
         {Modulation::kQpsk, Modulation::kQam16, Modulation::kQam64, Modulation::kQam256}) {
      for (const CodeRate rate : {CodeRate::k1_2, CodeRate::k3_5, CodeRate::k2_3, CodeRate::k3_4,
                                  CodeRate::k4_5, CodeRate::k5_6}) {
        // The next modulation carries more with less.
        if (rate > CodeRate::k3_4 && modulation != Modulation::kQam256) continue;
        const auto mode = fill_frame(
            {.bandwidth = bandwidth,
             .extended_carriers = true,
             .guard = guard,
             .pilots = pilots,
             .l1_modulation = modulation > Modulation::kQam16 ? dvbt2::L1Modulation::kQpsk
                                                              : dvbt2::L1Modulation::kBpsk,
             .plps = {{.modulation = modulation, .rotation = true, .code_rate = rate}}});
        if (mode.rate(mode.plps.front()) >= needed)
          return "dvbt2 {\n" + mode_fields(mode) +
                 (choices.absolute_time ? "  absolute_time {}\n" : "") + "}\n";
      }
    }
  }
  return {};
}

std::string kept_services(const analysis::StreamSurvey& multiplex, const std::string& name) {
  if (!multiplex.t2mi_pids.empty())
    throw std::runtime_error{
        name + " is no ordinary multiplex: " + explain_t2mi(*multiplex.t2mi_pids.begin())};
  std::string lines;
  for (const auto& [id, pmt] : multiplex.lineup.pmts()) {
    if (multiplex.is_timing_service(pmt)) continue;
    const std::string label = ts::printable(service_name(multiplex.lineup, id));
    lines += fmt::format("  service {{ id: {} }}{}\n", ts::number(id),
                         label.empty() ? "" : "  # " + label);
  }
  if (lines.empty()) throw std::runtime_error{name + " has no service with a PMT"};
  const auto& cat = multiplex.lineup.cat();
  return lines + (cat && !cat->empty() ? "  emm {}  # All that the CAT lists.\n" : "");
}

}  // namespace

std::string gateway_plan(const analysis::StreamSurvey& multiplex, const std::string& name,
                         const GatewayChoices& choices) {
  const std::string services = kept_services(multiplex, name);
  if (multiplex.end.time == 0s && !choices.input_rate)
    throw std::runtime_error{name + " has no PCRs, so its rate is not known; give --input-rate"};
  const BitRate needed = rate_needed(multiplex, choices);
  const auto system =
      choices.dvbt ? dvbt_block(needed, choices.megahertz) : dvbt2_block(needed, choices);
  if (!system) {
    throw std::runtime_error{fmt::format(
        "{} needs {}, which is more than {} carries in {} MHz; write a plan that keeps fewer "
        "services",
        name, sfn::to_string(needed), choices.dvbt ? "DVB-T" : "DVB-T2", choices.megahertz)};
  }
  const auto& sdt = multiplex.lineup.sdt();
  return fmt::format(
      "# A gateway's plan for {}, which needs {}.\n\n"
      "stream_rules: {}\ntransport_stream_id: {:#06x}\noriginal_network_id: {:#06x}\n\n"
      "# Bursts of pictures may wait this long for their slots.\nlongest_wait_ms: 200\n\n{}"
      "feed {{\n  name: \"main\"\n  reference_pid: 0x1ff0\n{}}}\n\n{}",
      ts::printable(name), sfn::to_string(needed), ts::number(engine::StreamRules::kNewest),
      ts::number(multiplex.lineup.stream()), sdt ? ts::number(sdt->original_network) : 0xFF01,
      memory_line(multiplex), services, *system);
}

}  // namespace sfn::tool
