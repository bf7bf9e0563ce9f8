#include "tools/analysis/verify.h"

#include <nlohmann/json.hpp>

#include "firmware/core/time/calendar.h"
#include "platform/process.h"
#include "tools/sfntool/commands.h"
#include "tools/sfntool/live_input.h"
#include "tools/sfntool/terminal.h"

namespace sfn::tool {
namespace {

using analysis::StreamVerdict;

double in_seconds(Ticks time) { return std::chrono::duration<double>{time}.count(); }

void print_verdict(const StreamVerdict& stream) {
  fmt::print(
      "{}: {}{}\n", stream.name, counted(stream.end.index, "packet"),
      stream.end.time > 0s ? ", " + to_string(stream.end.time) : ", no clock to time them by");
  if (stream.carrier) {
    fmt::print(
        "  This is a head-end's carrier and not DVB-T, so its MIPs are judged by time alone.\n");
  }
  for (const auto& [check, finding] : stream.findings.results()) {
    const auto [clause, name] = analysis::name_of(check);
    if (finding.failures == 0) {
      fmt::print("  {:<6}{:<11}{}\n", finding.tested ? "ok" : "-", clause, name);
      continue;
    }
    fmt::print("  FAIL  {:<11}{}: {}\n{:19}first at packet {} ({}): {}\n", clause, name,
               counted(finding.failures, "time"), "", finding.first.index,
               to_string(finding.first.time), finding.detail);
  }
}

nlohmann::ordered_json verdict_json(const StreamVerdict& stream) {
  nlohmann::ordered_json checks = nlohmann::ordered_json::array();
  for (const auto& [check, finding] : stream.findings.results()) {
    const auto [clause, name] = analysis::name_of(check);
    const char* no_fault = finding.tested ? "pass" : "not applicable";
    auto& entry = checks.emplace_back();
    entry["clause"] = clause;
    entry["name"] = name;
    entry["result"] = finding.failures > 0 ? "fail" : no_fault;
    entry["failures"] = finding.failures;
    if (finding.failures == 0) continue;
    entry["first"] = {{"packet", finding.first.index},
                      {"seconds", in_seconds(finding.first.time)},
                      {"detail", finding.detail}};
  }
  return {{"name", stream.name},
          {"packets", stream.end.index},
          {"seconds", in_seconds(stream.end.time)},
          {"carrier", stream.carrier},
          {"checks", checks}};
}

}  // namespace

int verify(const VerifyOptions& options) {
  const auto& [path, seconds, json] = options;
  FileOrAddress input{path, seconds};
  file::Recording& recording = input.recording();
  const auto streams = analysis::verify(recording);
  std::int64_t failed = 0;
  for (const auto& stream : streams) {
    failed += std::ranges::count_if(stream.findings.results(),
                                    [](const auto& entry) { return entry.second.failures > 0; });
  }
  if (json) {
    nlohmann::ordered_json report{{"file", recording.name()}, {"ok", failed == 0}};
    for (const auto& stream : streams) report["streams"].push_back(verdict_json(stream));
    fmt::print("{}\n",
               report.dump(2, ' ', false, nlohmann::ordered_json::error_handler_t::replace));
  } else {
    for (const auto& stream : streams) print_verdict(stream);
    fmt::print("{}: {}\n", recording.name(),
               failed == 0 ? "all checks passed (- marks those with nothing to test)"
                           : counted(failed, "check") + " failed");
  }
  return failed == 0 ? platform::kExitGood : platform::kExitFailed;
}

}  // namespace sfn::tool
