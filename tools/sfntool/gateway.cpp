#include <fmt/core.h>

#include "firmware/config/plan_file.h"
#include "firmware/survey/survey.h"
#include "platform/clock.h"
#include "platform/process.h"
#include "platform/storage.h"
#include "tools/headend/headend.h"
#include "tools/sfntool/commands.h"
#include "tools/sfntool/gateway_plan.h"
#include "tools/sfntool/stream_pipe.h"
#include "tools/sfntool/terminal.h"

namespace sfn::tool {
namespace {

// The feed exists only inside this command, so its carrier can have room for anything.
constexpr BitRate kInnerCarrier{100'000'000};

std::string plan_for_recording(const GatewayOptions& options) {
  file::Recording recording{options.input};
  if (!recording.source().seekable()) {
    throw std::invalid_argument{
        "a pipe can be read only once, so its rate is not known in time; give --plan"};
  }
  GatewayChoices choices{options.bandwidth, options.dvbt, options.absolute_time};
  if (!options.input_rate.empty())
    choices.input_rate = rate_option("--input-rate", options.input_rate);
  return gateway_plan(analysis::survey(recording).stream, recording.name(), choices);
}

headend::Settings head_end_for(const config::PlanFile& file, const GatewayOptions& options) {
  const engine::Plan& plan = file.plan;
  if (plan.relay() != nullptr || plan.feeds.size() != 1 ||
      (plan.mip_source() && !plan.stated_dvbt_mode())) {
    throw std::invalid_argument{
        file.name + ": a gateway's plan has one feed, and states its mode in dvbt or dvbt2"};
  }
  headend::Settings settings{.inputs = {options.input},
                             .epoch = plan.epoch,
                             .reference_pid = plan.feeds.front().reference_pid,
                             .mips = std::nullopt,
                             .alone = true,
                             .carrier = kInnerCarrier};
  if (const auto mips = plan.mip_source())
    settings.mips = {.mode = plan.stated_dvbt_mode().value(), .pid = mips->pid};
  if (!options.input_rate.empty())
    settings.input_rate = rate_option("--input-rate", options.input_rate);
  return settings;
}

}  // namespace

int gateway(const GatewayOptions& options) {
  if (options.print_plan) {
    fmt::print("{}", plan_for_recording(options));
    return platform::kExitGood;
  }
  if (options.output.empty()) throw std::invalid_argument{"give --output, or --print-plan"};
  for (const std::string& name : {options.input, options.output}) {
    if (name.find("://") == std::string::npos) continue;
    throw std::invalid_argument{
        "sfntool gateway is for files. For a live gateway, run sfnd with "
        "examples/gateway.txtpb; see docs/gateway.md"};
  }
  platform::refuse_overwrite(options.output, std::array{options.input, options.plan});
  const config::PlanFile file =
      options.plan.empty()
          ? config::parse_plan("the plan for " + options.input, plan_for_recording(options))
          : config::load_plan(options.plan);
  headend::Headend head_end{head_end_for(file, options)};
  head_end.start_at(options.start.empty() ? platform::utc_now()
                                          : date_option("--start", options.start));
  const StreamPipe feed{[&](const StreamPipe::Write& write) {
    constexpr std::size_t kBatch = 512;
    for (std::vector<ts::Packet> batch; head_end.due() != kNever; batch.clear()) {
      while (batch.size() < kBatch && head_end.due() != kNever) batch.push_back(head_end.pop());
      write(batch);
    }
  }};
  try {
    const int code =
        remux_plan(file, {.plan = options.plan, .inputs = {feed.path()}, .output = options.output});
    feed.check();
    return code;
  } catch (const std::exception&) {
    // If the feed has ended for a fault, that is the cause.
    feed.check();
    throw;
  }
}

}  // namespace sfn::tool
