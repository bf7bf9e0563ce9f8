#include <filesystem>

#include "firmware/config/explain.h"
#include "firmware/config/older_rules.h"
#include "firmware/config/plan_firmware.h"
#include "firmware/core/dvbt2/capacity.h"
#include "firmware/core/time/calendar.h"
#include "platform/process.h"
#include "tools/sfntool/advice.h"
#include "tools/sfntool/file_site.h"
#include "tools/sfntool/rehearsal.h"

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

void print_relay(const engine::Plan& plan, const engine::RelayPlan& relay) {
  fmt::print("relay         {} of feed \"{}\"\n",
             relay.t2mi_pid ? "T2-MI on PID " + ts::to_string(*relay.t2mi_pid) : "DVB-T with MIPs",
             plan.feeds.front().name);
  for (const dvbt2::PlpId id : relay.replaced)
    fmt::print("PLP {:<10}is replaced; the gateway sets its capacity\n", ts::number(id));
}

void print_warnings(std::span<const std::string> warnings, std::span<const std::string> first_rules,
                    std::span<const std::string> second_rules) {
  for (const auto& warning : warnings) fmt::print("warning: {}\n", warning);
  for (const auto& fault : first_rules)
    fmt::print("warning: {}; stream_rules: 2 mends this\n", fault);
  for (const auto& fault : second_rules)
    fmt::print("warning: {}; stream_rules: 3 mends this\n", fault);
}

/// Returns whether it passes.
bool print_outcome(const Rehearsal& rehearsal) {
  const FileSite& site = rehearsal.site;
  fmt::print("load          {} over {}; {} in the fullest frame\n{}", rehearsal.load(),
             to_string(site.totals().duration), rehearsal.fullest_load(),
             load_table(site.plan(), site));
  for (const std::string& fault : rehearsal.faults()) fmt::print("{}\n", fault);
  fmt::print("{}", site.findings());
  return rehearsal.passes();
}

bool check_substitutions(const config::PlanFile& file, const RemuxOptions& options) {
  const auto is_file = [](const std::string& path) {
    return std::filesystem::is_regular_file(path);
  };
  if (!file.plan.substitutions.empty() && !std::ranges::all_of(options.inputs, is_file)) {
    fmt::print("warning: a pipe can be read only once, so the substitutions are not tried\n");
    return true;
  }
  bool fit = true;
  for (const auto index : file.plan.substitutions.indices()) {
    fmt::print("with \"{}\" on:\n", file.plan.substitutions[index].name);
    fit &= print_outcome(Rehearsal{file, index, options});
  }
  return fit;
}

int check_load(const config::PlanFile& file, RemuxOptions options,
               std::optional<dvbt::Mode> stated) {
  options.stream_tests = true;
  std::map<engine::FeedIndex, analysis::Surveyor> surveyors;
  const Rehearsal plain{file, {}, options, [&](engine::FeedIndex feed, ts::Packets packets) {
                          auto& surveyor = surveyors[feed];
                          for (const auto& packet : packets) surveyor.take(packet);
                        }};
  const auto& totals = plain.site.totals();
  const auto signalled = totals.signalled ? dvbt::decode(*totals.signalled) : std::nullopt;
  if (signalled && signalled != stated) print_capacity(*signalled);
  if (const auto* relay = plain.site.relay_status(); relay != nullptr && !signalled)
    fmt::print("mode          {}\n", config::describe_mode(file.plan, {}, relay));
  bool fits = print_outcome(plain);
  fits &= check_substitutions(file, options);
  std::map<engine::FeedIndex, analysis::StreamSurvey> surveys;
  for (auto& [feed, surveyor] : surveyors) surveys.emplace(feed, surveyor.finish());
  // Nothing is taken from a feed that is only relayed.
  if (const auto* relay = file.plan.relay();
      relay != nullptr &&
      (relay->replaced.empty() || relay->regional_feed != engine::FeedIndex::kFirst))
    surveys.erase(engine::FeedIndex::kFirst);
  const Advice advice = advise(file.plan, surveys);
  for (const auto& error : advice.errors) fmt::print("error: {}\n", error);
  print_warnings(advice.warnings, advice.first_rules, advice.second_rules);
  const bool mismatch = totals.signalled && config::mode_is_wrong(*totals.signalled, file.plan);
  return !fits || mismatch || !advice.errors.empty() ? platform::kExitFailed : platform::kExitGood;
}

}  // namespace

int check(const RemuxOptions& options) {
  const auto file = config::load_plan(options.plan);
  const auto& plan = file.plan;
  fmt::print("{} is valid: {} from {}\nfingerprint   {}\nstream rules  {}\n", file.name,
             counted(std::ssize(plan.services), "service"), counted(std::ssize(plan.feeds), "feed"),
             config::to_string(file.fingerprint), ts::number(plan.stream_rules));
  fmt::print("firmware      {} or later\n", config::to_string(file.needs_firmware));
  visit_cases(
      plan.system,
      [&](const engine::DvbtPlan& dvbt) {
        if (dvbt.mode) print_capacity(*dvbt.mode);
        if (!dvbt.mode && options.inputs.empty()) {
          fmt::print(
              "capacity      set by the feed's MIPs; give the feed with --input to see it\n");
        }
        if (plan.frequency.count == 0) {
          fmt::print(
              "NIT           has no delivery descriptor; give frequency_hz and the mode for one\n");
        }
      },
      [&](const engine::Dvbt2Plan& t2) { print_capacity(plan, t2); },
      [&](const engine::RelayPlan& relay) { print_relay(plan, relay); });
  for (const auto& stream : plan.other_streams) {
    if (stream.described || stream.services.empty()) continue;
    fmt::print(
        "SDT other     has nothing of stream {:#06x}; give it a source for names and a guide\n",
        ts::number(stream.address.id));
  }
  print_warnings(file.warnings, config::faults_of_first_rules(plan),
                 config::faults_of_second_rules(plan));
  return options.inputs.empty() ? platform::kExitGood
                                : check_load(file, options, plan.stated_dvbt_mode());
}

}  // namespace sfn::tool
