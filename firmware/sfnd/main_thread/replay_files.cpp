#include "firmware/sfnd/main_thread/replay_files.h"

#include <fmt/format.h>

namespace sfn::site {
namespace {

/// Such as "plan-a.txtpb". A multiplex's name is one word.
std::string file_for(const std::string& kind, const std::string& multiplex,
                     const std::string& extension) {
  return kind + (multiplex.empty() ? "" : "-" + multiplex) + extension;
}

}  // namespace

bool merges_copies(const engine::Plan& plan, const Settings& settings) {
  const auto input =
      std::ranges::find(settings.inputs, plan.feeds.front().name, &config::InputSettings::name);
  return plan.relay() != nullptr && input != settings.inputs.end() && !input->copies.empty();
}

void attach_plans(const MultiplexSettings& multiplex, const Readings& readings,
                  const Settings& settings, recorder::Attachments& attachments) {
  if (readings.plan == nullptr) return;
  std::string command = "sfntool remux";
  const auto add_plan = [&](const std::string& option, const config::PlanFile& plan) {
    const std::string file = file_for(option, multiplex.name, ".txtpb");
    attachments.files[file] = plan.text;
    command += fmt::format(" --{} {}", option, file);
  };
  add_plan("plan", *readings.plan);
  if (readings.next != nullptr) add_plan("next-plan", *readings.next);

  using Kind = recorder::Stream::Kind;
  const engine::Plan& plan = readings.plan->plan;
  for (const auto index : plan.feeds.indices()) {
    const engine::FeedPlan& feed = plan.feeds[index];
    // A plan that has taken over is replayed alone, without the feeds of the plan before.
    if (feed.hls || (!feed.used && readings.next == nullptr)) continue;
    const bool is_merged = index == engine::FeedIndex::kFirst && merges_copies(plan, settings);
    const auto stream = is_merged ? recorder::Stream{Kind::kMergedFeed, multiplex.name}
                                  : recorder::Stream{Kind::kFeed, feed.name};
    command += " --input " + stream.file_name();
  }
  if (const Ticks tolerance = multiplex.timing.tolerance; tolerance != engine::kDefaultTolerance)
    command += fmt::format(" --tolerance-ms {}", tolerance / 1ms);
  if (!plan.keys.empty() || (readings.next != nullptr && !readings.next->plan.keys.empty()))
    command += " --biss-keys KEYS";
  attachments.replay.push_back(fmt::format("{} --output {} --frames {}", command,
                                           file_for("replay", multiplex.name, ".ts"),
                                           file_for("replay", multiplex.name, ".txt")));
}

void attach_frames(const std::string& multiplex, const FrameHistory& history,
                   recorder::Attachments& attachments) {
  attachments.files[file_for("frames", multiplex, ".txt")] = history.lines();
}

}  // namespace sfn::site
