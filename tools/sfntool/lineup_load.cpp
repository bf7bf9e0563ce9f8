#include "tools/sfntool/lineup_load.h"

#include <fmt/format.h>

#include "firmware/config/explain.h"
#include "firmware/core/ts/si.h"
#include "tools/sfntool/advice.h"
#include "tools/sfntool/rehearsal.h"

namespace sfn::tool {
namespace {

struct RecordedFeed {
  std::string path;
  analysis::StreamSurvey survey;
};
using RecordedFeeds = std::map<std::string, RecordedFeed>;

RecordedFeeds open_recordings(const lineup::Lineup& lineup, std::span<const std::string> inputs) {
  std::set<std::string> names;
  for (const auto& plan : lineup.plans) {
    for (const auto& feed : plan.file.plan.feeds) {
      if (!feed.hls) names.insert(feed.name);
    }
  }
  const std::string advice =
      fmt::format("give --input FEED=FILE once for each of {}", fmt::join(names, ", "));
  RecordedFeeds feeds;
  for (const std::string& input : inputs) {
    std::string name = input.substr(0, input.find('='));
    const bool is_named = name != input && names.contains(name);
    const std::string path = is_named ? input.substr(name.size() + 1) : input;
    if (!is_named && names.size() == 1) name = *names.begin();
    if (!names.contains(name) || feeds.contains(name))
      throw std::invalid_argument{input + ": " + advice};
    file::ReportedRecording recording{path};
    if (!recording.source().seekable())
      throw std::invalid_argument{
          path + " is a pipe, and each plan must read it; record it to a file first"};
    feeds.emplace(name, RecordedFeed{path, analysis::survey(recording).stream});
  }
  if (feeds.size() < names.size()) throw std::invalid_argument{advice};
  return feeds;
}

struct PlanTrial {
  LineupLoad::Load load{};
  std::vector<std::string> errors{};
  std::vector<std::string> warnings{};
};

/// Only the first line of each alarm, which has its words. The times differ from plan to plan.
void judge_rehearsal(const Rehearsal& rehearsal, const std::string& condition, PlanTrial& trial) {
  if (rehearsal.passes()) return;
  for (const std::string& fault : rehearsal.faults())
    trial.errors.push_back(
        condition + (fault.starts_with("overload") ? "overload: packets would be dropped" : fault));
  if (!rehearsal.faults().empty()) return;
  for (const proto::Alarm& alarm : rehearsal.site.alarms().raised())
    trial.errors.push_back(
        fmt::format("{}a site would raise {}: {}", condition, alarm.name(), alarm.text()));
}

PlanTrial try_plan(const config::PlanFile& file, const RecordedFeeds& feeds,
                   const LineupOptions& given) {
  RemuxOptions options{.plan = {},
                       .inputs = {},
                       .output = {},
                       .date = given.date,
                       .biss_keys = given.biss_keys,
                       .quiet = true};
  std::map<engine::FeedIndex, analysis::StreamSurvey> surveys;
  for (const auto index : file.plan.feeds.indices()) {
    const auto own = feeds.find(file.plan.feeds[index].name);
    if (file.plan.feeds[index].hls) continue;
    options.inputs.push_back(own->second.path);
    surveys.emplace(index, own->second.survey);
  }
  PlanTrial trial;
  try {
    const Rehearsal plain{file, {}, options};
    trial.load = {plain.load(), plain.fullest_load()};
    judge_rehearsal(plain, "", trial);
    if (const auto mode = plain.site.totals().signalled;
        mode && config::mode_is_wrong(*mode, file.plan))
      trial.errors.push_back(config::explain(engine::ModeSignalled{*mode}, file));
    for (const auto index : file.plan.substitutions.indices()) {
      judge_rehearsal(Rehearsal{file, index, options},
                      fmt::format("with \"{}\" on, ", file.plan.substitutions[index].name), trial);
    }
  } catch (const std::exception& error) {
    trial.errors.emplace_back(error.what());
  }
  Advice advice = advise(file.plan, surveys);
  std::ranges::move(advice.errors, std::back_inserter(trial.errors));
  trial.warnings = std::move(advice.warnings);
  return trial;
}

/// A plan that lacks a service's feed cannot learn its type from there, and calls it television.
void check_service_types(const lineup::Lineup& lineup, const RecordedFeeds& feeds,
                         LineupLoad& result) {
  for (const lineup::Region& region : lineup.regions) {
    std::set<ts::ServiceId> untyped;
    for (const std::size_t place : region.plans) {
      for (const auto& stream : lineup.plans[place].file.plan.other_streams) {
        for (const auto& service : stream.services) {
          if (!service.type && !service.source) untyped.insert(service.id);
        }
      }
    }
    for (const std::size_t place : region.plans) {
      const config::PlanFile& file = lineup.plans[place].file;
      for (const auto index : file.plan.services.indices()) {
        const engine::ServicePlan& service = file.plan.services[index];
        const auto feed = feeds.find(file.plan.feeds[service.feed].name);
        const int type = feed == feeds.end() ? ts::ServiceLabel{}.type
                                             : feed->second.survey.psi.type_of(service.id);
        if (!untyped.contains(service.output_id) || type == ts::ServiceLabel{}.type) continue;
        result.warnings.add(region.name,
                            fmt::format("{}: a multiplex without this service's feed announces it "
                                        "with the wrong type; add type: {}",
                                        file.service_places[index], type));
      }
    }
  }
}

}  // namespace

LineupLoad measure_load(const lineup::Lineup& lineup, const LineupOptions& options) {
  const RecordedFeeds feeds = open_recordings(lineup, options.inputs);
  std::vector<PlanTrial> trials(lineup.plans.size());
  {
    std::atomic<std::size_t> next{0};
    const auto work = [&](Progress* progress) {
      for (std::size_t place = next++; place < trials.size(); place = next++) {
        if (progress != nullptr && progress->due())
          progress->show(fmt::format("running plan {} of {}", place + 1, trials.size()));
        trials[place] = try_plan(lineup.plans[place].file, feeds, options);
      }
    };
    std::vector<std::jthread> threads;
    while (threads.size() + 1 <
           std::min<std::size_t>(std::thread::hardware_concurrency(), trials.size()))
      threads.emplace_back(work, nullptr);
    Progress progress;
    work(&progress);
  }
  LineupLoad result;
  for (const PlanTrial& trial : trials) {
    const std::string& name = lineup.plans[result.plans.size()].name;
    for (const std::string& error : trial.errors) result.errors.add_lines(name, error);
    for (const std::string& warning : trial.warnings) result.warnings.add(name, warning);
    result.plans.push_back(trial.load);
  }
  check_service_types(lineup, feeds, result);
  return result;
}

}  // namespace sfn::tool
