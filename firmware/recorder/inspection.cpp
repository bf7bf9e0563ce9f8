#include "firmware/recorder/inspection.h"

#include <fmt/core.h>

#include "firmware/core/ts/component.h"
#include "firmware/core/ts/text.h"
#include "firmware/survey/survey_report.h"

namespace sfn::recorder {
namespace {

// Far more than the report of a real carrier, and eight of them fit an answer.
constexpr std::size_t kLongestFeedReport = std::size_t{256} * 1024;
constexpr int kMostServicesInspected = 512;

double as_number(BitRate rate) { return static_cast<double>(rate.per_second); }

void describe_service(const analysis::StreamSurvey& stream, ts::ServiceId id,
                      proto::Inspection::Service& service) {
  service.set_id(ts::number(id));
  service.set_name(stream.psi.name_of(id));
  service.set_type(static_cast<std::uint32_t>(stream.psi.type_of(id)));
  const auto pmt = stream.psi.pmts().find(id);
  if (pmt == stream.psi.pmts().end()) return;
  const auto pids = analysis::pids_of(pmt->second);
  service.set_bit_rate(as_number(stream.rate_of(pids)));
  service.set_peak_bit_rate(as_number(stream.peak_of(pids)));
  service.set_is_timing(stream.is_timing_service(pmt->second));
  for (const ts::Component& own : pmt->second.components) {
    auto& component = *service.add_components();
    component.set_pid(ts::number(own.pid));
    component.set_type(stream.t2mi_pids.contains(own.pid)
                           ? "T2-MI"
                           : std::string{ts::to_string(ts::type_of(own))});
    for (const std::string& language : ts::languages_of(own))
      component.add_languages(ts::printable(language));
    component.set_bit_rate(as_number(stream.rate_of({&own.pid, 1})));
    if (const auto use = stream.pids.find(own.pid);
        use != stream.pids.end() && use->second.scrambled)
      service.set_scrambled(true);
  }
}

}  // namespace

void inspect_feed(const Excerpt& feed, proto::Response& response) {
  auto& shown = *response.mutable_inspection()->add_feeds();
  shown.set_name(feed.stream.name);
  const std::string title = fmt::format("feed \"{}\"", feed.stream.name);
  if (feed.blocks.empty()) {
    response.mutable_text()->append(title + ": no packets\n");
    return;
  }
  const analysis::Scan scan = [&](const auto& visit) {
    for (const SharedBlock& block : feed.blocks) {
      if (!std::ranges::all_of(block->packets(), std::cref(visit))) return;
    }
  };
  const analysis::Survey survey = analysis::survey(scan, analysis::probe(scan));
  std::istringstream lines{survey_report(survey, title, false).substr(0, kLongestFeedReport)};
  for (std::string line; std::getline(lines, line);)
    response.mutable_text()->append(ts::printable(line) + '\n');

  const analysis::StreamSurvey& stream = survey.stream;
  shown.set_seconds(static_cast<double>(stream.end.time / 1ms) / 1000);
  shown.set_bit_rate(as_number(stream.rate(stream.end.index)));
  if (stream.psi.has_pat()) shown.set_transport_stream_id(ts::number(stream.psi.stream()));
  if (const auto& sdt = stream.psi.sdt())
    shown.set_original_network_id(ts::number(sdt->original_network));
  for (const ts::Pid pid : stream.reference_pids()) shown.add_reference_pids(ts::number(pid));
  for (const auto& [pid, mip] : stream.mips) shown.add_mip_pids(ts::number(pid));
  for (const ts::Program& program : stream.psi.programs()) {
    if (shown.services_size() < kMostServicesInspected)
      describe_service(stream, program.id, *shown.add_services());
  }
}

}  // namespace sfn::recorder
