#include "tools/sfntool/relay_plan.h"

#include <fmt/core.h>

#include "firmware/core/ts/text.h"

namespace sfn::tool {
namespace {

std::string listed_services(const analysis::StreamSurvey& stream) {
  std::string lines;
  for (const auto& program : stream.psi.programs()) {
    const std::string name = ts::printable(stream.psi.name_of(program.id));
    lines +=
        fmt::format("#   service {}{}\n", ts::number(program.id), name.empty() ? "" : " " + name);
  }
  return lines;
}

std::string t2mi_block(const analysis::Survey& survey, ts::Pid pid) {
  std::string text;
  const auto* t2mi = survey.t2mi && survey.t2mi->pid == pid ? &*survey.t2mi : nullptr;
  if (t2mi != nullptr && t2mi->l1) text += "# DVB-T2 " + dvbt2::to_string(t2mi->l1->mode) + "\n";
  if (t2mi != nullptr) {
    for (const auto& [id, plp] : t2mi->plps)
      text += fmt::format("# PLP {}\n{}", ts::number(id), listed_services(plp));
  }
  text += fmt::format("relay {{ t2mi {{ pid: {} }} }}\n", ts::to_string(pid));
  for (const ts::Pid other : survey.stream.t2mi_pids) {
    if (other != pid && !survey.stream.sis_pids.contains(other))
      text += fmt::format("# PID {} has T2-MI too. Another multiplex of the site can relay that.\n",
                          ts::to_string(other));
  }
  if (t2mi == nullptr || t2mi->timestamps.empty()) return text;
  const dvbt2::Timestamp& timestamp = t2mi->timestamps.front();
  if (timestamp.null())
    return text +
           "# Its timestamps are null. A site relays it only when its gateway is set up for an "
           "SFN.\n";
  if (timestamp.relative())
    return text +
           "# Its timestamps are relative, so without a reference_pid a site cannot notice a feed "
           "that is a whole second late.\n";
  return text +
         "# Its timestamps are absolute. If its gateway's network delay is over a second, give "
         "that as emission_delay_us.\n";
}

/// Metadata of DVB-SIS can be T2-MI packets that carry no PLP.
std::optional<ts::Pid> relayable_pid(const analysis::Survey& survey) {
  if (survey.t2mi && !survey.t2mi->plps.empty()) return survey.t2mi->pid;
  for (const ts::Pid pid : survey.stream.t2mi_pids) {
    if (!survey.stream.sis_pids.contains(pid)) return pid;
  }
  return {};
}

}  // namespace

std::optional<std::string> relay_plan(const analysis::Survey& survey, const std::string& name) {
  const analysis::StreamSurvey& feed = survey.stream;
  const auto pid = relayable_pid(survey);
  const auto mip = feed.mips.find(ts::Pid::kMip);
  const auto references = feed.reference_pids();
  // With a reference, MIPs are those of a head-end, beside the services.
  if (!pid && (mip == feed.mips.end() || !references.empty())) return {};
  const bool is_dated =
      pid && !references.empty() &&
      std::chrono::abs(feed.pids.at(references.front()).off_date.value_or(1h)) < 30s;
  return fmt::format(
      "# A starter plan for {}, which is a finished stream. It passes the stream on unchanged.\n"
      "# Check it with: sfntool check PLAN --input FEED\n\n"
      "# For a modulator with a control line:\n# frequency_hz: 474000000\n\n"
      "feed {{ name: \"main\"{} }}\n\n{}",
      ts::printable(name), is_dated ? " reference_pid: " + ts::to_string(references.front()) : "",
      pid ? t2mi_block(survey, *pid)
          : fmt::format("# DVB-T {}\n{}relay {{ dvbt {{}} }}\n# To build another multiplex of "
                        "these services, pass the stream through sfntool headend first.\n",
                        dvbt::to_string(mip->second.tps), listed_services(feed)));
}

}  // namespace sfn::tool
