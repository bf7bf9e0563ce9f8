#include "firmware/config/explain.h"
#include "firmware/config/first_rules.h"
#include "firmware/core/dvbt2/capacity.h"
#include "firmware/core/time/calendar.h"
#include "platform/process.h"
#include "tools/sfntool/advice.h"
#include "tools/sfntool/file_site.h"

namespace sfn::tool {
namespace {

void print_capacity(const dvbt::Mode& mode) {
  fmt::print("mode          DVB-T {}\nmega-frame    {} packets in {}\ncapacity      {}\n",
             dvbt::to_string(mode), mode.packets(), to_string(mode.duration().floor()),
             to_string(mode.rate()));
}

void print_capacity(const engine::Plan& plan, const engine::Dvbt2Plan& t2) {
  const auto& mode = t2.mode;
  fmt::print("mode          DVB-T2 {}\n", dvbt2::to_string(mode));
  fmt::print("frame         {}, {} in a super-frame\n", to_string(mode.frame_duration().floor()),
             mode.frames_per_superframe);
  fmt::print("cells         {}, {} spare\n", dvbt2::frame_cells(mode), dvbt2::spare_cells(mode));
  fmt::print("T2-MI         {} on PID {}\n",
             to_string(dvbt2::Gateway{mode, t2.transport, plan.transmitters}.rate()),
             ts::to_string(t2.transport.pid));
  for (std::size_t index = 0; index < mode.plps.size(); ++index) {
    const auto& plp = mode.plps[index];
    fmt::print("PLP {:<10}{}: {} (at most {} fit), time interleaving {}\n", ts::number(plp.id),
               to_string(mode.rate(plp)), dvbt2::to_string(plp), dvbt2::most_blocks(mode, index),
               plp.time_interleaving_length);
  }
}

void print_warnings(std::span<const std::string> warnings,
                    std::span<const std::string> first_rules) {
  for (const auto& warning : warnings) fmt::print("warning: {}\n", warning);
  for (const auto& fault : first_rules)
    fmt::print("warning: {}; stream_rules: 2 mends this\n", fault);
}

int check_load(const config::PlanFile& file, const RemuxOptions& options,
               std::optional<dvbt::Mode> stated) {
  static_cast<void>(std::fflush(stdout));
  FileSite site{file, options};
  std::pair<std::int64_t, std::int64_t> fullest{0, 1};
  const auto take_frame = [&](const engine::FrameReport& report, ts::Packets /*packets*/) {
    if (report.filled * fullest.second > fullest.first * report.slots)
      fullest = {report.filled, report.slots};
  };
  std::map<engine::FeedIndex, analysis::Surveyor> surveyors;
  site.run(take_frame, [&](engine::FeedIndex feed, ts::Packets packets) {
    auto& surveyor = surveyors[feed];
    for (const auto& packet : packets) surveyor.take(packet);
  });
  const auto& totals = site.totals();
  const auto signalled = totals.signalled ? dvbt::decode(*totals.signalled) : std::nullopt;
  if (signalled && signalled != stated) print_capacity(*signalled);
  std::int64_t dropped = 0;
  for (const auto& lane : site.counters().lanes) dropped += lane.dropped;
  fmt::print("load          {} over {}; {} in the fullest frame\n{}",
             percent(totals.filled + dropped, totals.slots), to_string(totals.duration),
             percent(fullest.first, fullest.second), load_table(file, site));
  if (dropped > 0) fmt::print("overload: {} would be dropped\n", counted(dropped, "packet"));
  std::map<engine::FeedIndex, analysis::StreamSurvey> surveys;
  for (auto& [feed, surveyor] : surveyors) surveys.emplace(feed, surveyor.finish());
  const Advice advice = advise(file.plan, surveys);
  print_warnings(advice.warnings, advice.first_rules);
  const bool mismatch = totals.signalled && config::mode_is_wrong(*totals.signalled, file.plan);
  return dropped > 0 || mismatch ? platform::kExitFailed : platform::kExitGood;
}

}  // namespace

int check(const RemuxOptions& options) {
  const auto file = config::load_plan(options.plan);
  const auto& plan = file.plan;
  fmt::print("{} is valid: {} from {}\nfingerprint   {}\nstream rules  {}\n", file.name,
             counted(std::ssize(plan.services), "service"), counted(std::ssize(plan.feeds), "feed"),
             config::to_string(file.fingerprint), ts::number(plan.stream_rules));
  std::optional<dvbt::Mode> stated;
  if (const auto* t2 = std::get_if<engine::Dvbt2Plan>(&plan.system)) {
    print_capacity(plan, *t2);
  } else {
    stated = std::get<engine::DvbtPlan>(plan.system).mode;
    if (stated) print_capacity(*stated);
    if (!stated && options.inputs.empty()) {
      fmt::print("capacity      set by the feed's MIPs; give the feed with --input to see it\n");
    }
  }
  if (!std::holds_alternative<engine::Dvbt2Plan>(plan.system) && plan.frequency.count == 0) {
    fmt::print(
        "NIT           has no delivery descriptor; give frequency_hz and the mode for one\n");
  }
  for (const auto& stream : plan.other_streams) {
    if (stream.described || stream.services.empty()) continue;
    fmt::print(
        "SDT other     has nothing of stream {:#06x}; give it a source for names and a guide\n",
        ts::number(stream.address.id));
  }
  print_warnings(file.warnings, config::faults_of_first_rules(plan));
  return options.inputs.empty() ? platform::kExitGood : check_load(file, options, stated);
}

}  // namespace sfn::tool
