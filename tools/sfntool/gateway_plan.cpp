#include "tools/sfntool/gateway_plan.h"

#include <fmt/core.h>

#include "firmware/core/ts/text.h"
#include "firmware/lineup/mode_choice.h"
#include "firmware/survey/survey_report.h"
#include "tools/sfntool/advice.h"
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

/// A shorter guard interval only if no mode with the usual one carries the multiplex.
std::optional<std::string> system_block(BitRate needed, const GatewayChoices& choices) {
  for (const Ticks guard : {lineup::kUsualGuard, lineup::kUsualGuard / 2, Ticks{}}) {
    const auto modes =
        lineup::modes_that_fit({needed, guard, choices.megahertz, choices.dvbt, !choices.dvbt});
    if (!modes.empty())
      return lineup::plan_block(modes.front(), choices.absolute_time ? "  absolute_time {}\n" : "");
  }
  return {};
}

std::string kept_services(const analysis::StreamSurvey& multiplex, const std::string& name) {
  if (!multiplex.t2mi_pids.empty())
    throw std::runtime_error{name + " is no ordinary multiplex: " +
                             analysis::explain_t2mi(*multiplex.t2mi_pids.begin())};
  std::string lines;
  for (const auto& [id, pmt] : multiplex.psi.pmts()) {
    if (multiplex.is_timing_service(pmt)) continue;
    const std::string label = ts::printable(multiplex.psi.name_of(id));
    lines += fmt::format("  service {{ id: {} }}{}\n", ts::number(id),
                         label.empty() ? "" : "  # " + label);
  }
  if (lines.empty()) throw std::runtime_error{name + " has no service with a PMT"};
  const auto& cat = multiplex.psi.cat();
  return lines + (cat && !cat->empty() ? "  emm {}  # All that the CAT lists.\n" : "");
}

}  // namespace

std::string gateway_plan(const analysis::StreamSurvey& multiplex, const std::string& name,
                         const GatewayChoices& choices) {
  const std::string services = kept_services(multiplex, name);
  if (multiplex.end.time == 0s && !choices.input_rate)
    throw std::runtime_error{name + " has no PCRs, so its rate is not known; give --input-rate"};
  const BitRate needed = rate_needed(multiplex, choices);
  const auto system = system_block(needed, choices);
  if (!system) {
    throw std::runtime_error{fmt::format(
        "{} needs {}, which is more than {} carries in {} MHz; write a plan that keeps fewer "
        "services",
        name, sfn::to_string(needed), choices.dvbt ? "DVB-T" : "DVB-T2", choices.megahertz)};
  }
  const auto& sdt = multiplex.psi.sdt();
  return fmt::format(
      "# A gateway's plan for {}, which needs {}.\n\n"
      "stream_rules: {}\ntransport_stream_id: {:#06x}\noriginal_network_id: {:#06x}\n\n"
      "# Bursts of pictures may wait this long for their slots.\nlongest_wait_ms: 200\n\n{}"
      "feed {{\n  name: \"main\"\n  reference_pid: 0x1ff0\n{}}}\n\n{}",
      ts::printable(name), sfn::to_string(needed), ts::number(engine::StreamRules::kNewest),
      ts::number(multiplex.psi.stream()), sdt ? ts::number(sdt->original_network) : 0xFF01,
      memory_line(multiplex), services, *system);
}

}  // namespace sfn::tool
