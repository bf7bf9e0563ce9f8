#include "firmware/config/explain.h"
#include "firmware/config/plan_change.h"
#include "firmware/core/time/calendar.h"
#include "platform/process.h"
#include "platform/storage.h"
#include "tools/sfntool/file_site.h"

namespace sfn::tool {
namespace {

std::string remux_summary(const config::PlanFile& file, const FileSite& site) {
  const auto& totals = site.totals();
  std::int64_t dropped = 0;
  for (const auto& lane : site.counters().lanes) dropped += lane.dropped;

  const std::string wait = long_wait(site);
  std::string text = fmt::format(
      "plan          {}\n"
      "mode          {}\n"
      "frames        {} ({})\n"
      "time to lock  {}\n"
      "load          {}\n"
      "drops         {}\n"
      "unproven      {}",
      config::to_string(file.fingerprint),
      config::describe_mode(file.plan, totals.signalled, site.relay_status()), totals.frames,
      to_string(totals.duration),
      to_string(totals.time_to_lock) + (wait.empty() ? "" : ", with " + wait),
      percent(totals.filled, totals.slots), counted(dropped, "packet"),
      counted(totals.unproven, "slot"));
  if (totals.retracted > 0) text += fmt::format(", and {} found afterwards", totals.retracted);
  if (totals.mutes > 0) text += fmt::format("\nmuted         {}", counted(totals.mutes, "time"));
  for (std::size_t cause = 0; cause < totals.damage.size(); ++cause) {
    if (totals.damage.at(cause) == 0) continue;
    text += fmt::format("\ndamage        {}: {}", counted(totals.damage.at(cause), "time"),
                        config::explain(static_cast<engine::DamageCause>(cause)));
  }
  return text + "\n" + load_table(file, site) + site.findings();
}

}  // namespace

int remux(const RemuxOptions& options) {
  return remux_plan(config::load_plan(options.plan), options);
}

int remux_plan(config::PlanFile file, const RemuxOptions& options) {
  std::optional<config::PlanFile> next;
  if (!options.next_plan.empty())
    config::align(file, next.emplace(config::load_plan(options.next_plan)));
  for (const auto& warning : file.warnings) fmt::print(stderr, "warning: {}\n", warning);
  auto sources = options.inputs;
  sources.push_back(options.plan);
  if (next) sources.push_back(options.next_plan);
  platform::refuse_overwrite(options.output, sources);
  platform::refuse_overwrite(options.frames, sources);
  if (options.frames == options.output) {
    throw std::invalid_argument{"--frames and --output need a name each"};
  }

  FileSite site{file, options, next};
  platform::WholeFile output{options.output};
  std::optional<platform::WholeFile> frames;
  if (!options.frames.empty()) frames.emplace(options.frames);
  site.run([&](const engine::FrameReport& report, ts::Packets packets) {
    output.write(ts::as_bytes(packets));
    if (frames)
      frames->write(platform::bytes_of(config::frame_line(report, file.plan.epoch) + "\n"));
  });
  output.finish();
  if (frames) frames->finish();
  fmt::print(stderr, "{}", remux_summary(site.plan(), site));
  return site.alarms().has(OnFiles::kFailsBoth) ? platform::kExitFailed : platform::kExitGood;
}

}  // namespace sfn::tool
