#include "tools/headend/headend.h"

#include <cmath>

#include "firmware/core/time/calendar.h"
#include "platform/process.h"
#include "tools/sfntool/commands.h"
#include "tools/sfntool/hls_player.h"
#include "tools/sfntool/stream_outputs.h"
#include "tools/sfntool/terminal.h"

namespace sfn::tool {
namespace {

ts::Pid pid_option(std::string_view flag, const std::string& text, long least) {
  char* end = nullptr;
  const long value = std::strtol(text.c_str(), &end, text.starts_with("0x") ? 16 : 10);
  if (*end != '\0' || value < least || value > 0x1FFE) {
    refuse_option(flag, text, fmt::format("a PID from {:#06x} to 0x1ffe", least));
  }
  return static_cast<ts::Pid>(value);
}

template <class Value>
Value named_option(std::string_view flag, std::string text,
                   std::initializer_list<std::string_view> names) {
  std::erase(text, '-');
  std::ranges::transform(text, text.begin(),
                         [](unsigned char c) { return static_cast<char>(std::tolower(c)); });
  const auto* found = std::ranges::find(names, text);
  if (found != names.end()) return static_cast<Value>(found - names.begin());
  std::string list;
  for (const auto name : names) list += fmt::format("{}{}", list.empty() ? "one of " : ", ", name);
  refuse_option(flag, text, list);
}

Ticks seconds_option(double seconds) { return Ticks{std::llround(seconds * 27e6)}; }

headend::MipFlow::Settings mip_settings(const HeadendOptions& options) {
  const dvbt::Mode mode{
      named_option<dvbt::Bandwidth>("--bandwidth", std::to_string(options.bandwidth),
                                    {"7", "8", "6", "5"}),
      named_option<dvbt::Fft>("--fft", options.fft, {"2k", "8k", "4k"}),
      named_option<dvbt::Constellation>("--modulation", options.modulation,
                                        {"qpsk", "16qam", "64qam"}),
      named_option<dvbt::CodeRate>("--code-rate", options.code_rate,
                                   {"1/2", "2/3", "3/4", "5/6", "7/8"}),
      named_option<dvbt::Guard>("--guard", options.guard, {"1/32", "1/16", "1/8", "1/4"})};
  if (options.mip_pointer >= mode.packets()) {
    refuse_option("--mip-pointer", std::to_string(options.mip_pointer),
                  fmt::format("inside a mega-frame of {} packets", mode.packets()));
  }
  return {mode, pid_option("--mip-pid", options.mip_pid, 0x15), options.mip_pointer,
          options.maximum_delay_us * 1us};
}

headend::Settings headend_settings(const HeadendOptions& options) {
  headend::Settings settings{
      .inputs = options.inputs,
      .mixed = options.mixed,
      .fillers = options.fillers,
      .filler_rate = rate_option("--filler-rate", options.filler_rate),
      .reference_pid = pid_option("--reference-pid", options.reference_pid, 0x16),
      .reference_interval = options.reference_interval_ms * 1ms,
      .mips = mip_settings(options),
      .alone = options.alone,
      .jitter = options.jitter_ms * 1ms,
      .seed = options.seed};
  if (options.plp) settings.plp = static_cast<dvbt2::PlpId>(*options.plp);
  if (options.lead_in) settings.lead_in = seconds_option(*options.lead_in);
  if (settings.mips && settings.mips->pid == settings.reference_pid) {
    throw std::invalid_argument{"--mip-pid and --reference-pid need a PID each"};
  }
  if (!options.sliced_rate.empty()) {
    settings.sliced = {rate_option("--time-sliced", options.sliced_rate),
                       options.burst_interval_ms * 1ms};
    if (settings.sliced->rate > BitRate{1'000'000})
      refuse_option("--time-sliced", options.sliced_rate, "at most 1M");
  }
  if (options.no_mips) settings.mips.reset();
  if (!options.input_rate.empty())
    settings.input_rate = rate_option("--input-rate", options.input_rate);
  if (!options.carrier.empty()) settings.carrier = rate_option("--carrier", options.carrier);
  if (options.duration > 0) settings.duration = seconds_option(options.duration);
  if (!options.epoch.empty()) {
    settings.epoch =
        Epoch{std::chrono::floor<std::chrono::seconds>(date_option("--epoch", options.epoch))};
  }
  return settings;
}

std::optional<rtp::FecMatrix> fec_option(const std::string& text) {
  if (text.empty()) return {};
  const auto cross = text.find('x');
  const rtp::FecMatrix matrix{net::parse_number(text.substr(0, cross), 1, 20).value_or(0),
                              net::parse_number(text.substr(cross + 1), 1, 20).value_or(0)};
  if (cross == std::string::npos || !matrix.valid()) {
    refuse_option("--fec", text, "COLUMNSxROWS, each from 4 to 20 and at most 100 together");
  }
  return matrix;
}

}  // namespace

int headend(const HeadendOptions& options) {
  auto settings = headend_settings(options);
  std::deque<HlsPipe> pipes;
  for (auto& input : settings.inputs) {
    if (input.starts_with("http://") || input.starts_with("https://"))
      input = pipes.emplace_back(input).path();
  }

  auto inputs = options.inputs;
  inputs.insert(inputs.end(), options.mixed.begin(), options.mixed.end());
  StreamOutputs outputs{options.outputs, inputs, fec_option(options.fec)};
  headend::Headend feed{settings};
  const Utc start =
      options.start.empty() ? platform::utc_now() : date_option("--start", options.start);
  const platform::Uptime started = platform::uptime();
  feed.start_at(start);

  Progress progress;
  const auto said = feed.describe();
  for (const auto& line : said) progress.say(line);
  if (outputs.live()) platform::catch_stop_signals();
  const std::size_t batch_size = outputs.live() ? rtp::kPacketsPerDatagram : 512;
  std::vector<ts::Packet> batch;
  Ticks elapsed{};
  while (feed.due() != kNever && !platform::stop_requested()) {
    batch.clear();
    for (; batch.size() < batch_size && feed.due() != kNever; batch.push_back(feed.pop())) {
      elapsed = settings.epoch.utc(feed.due()) - start;
    }
    if (outputs.live()) platform::sleep_until(started + elapsed + options.link_delay_ms * 1ms);
    outputs.write(batch, platform::uptime());
    if (progress.due()) progress.show(sfn::to_string(elapsed) + " of feed");
  }
  for (const auto& pipe : pipes) pipe.check();
  outputs.finish();
  for (const auto& line : feed.describe()) {
    if (std::ranges::count(said, line) == 0) progress.say(line);
  }
  if (const std::int64_t gaps = feed.t2mi_gaps(); gaps > 0)
    progress.say("some packets are missing, as the T2-MI has " + counted(gaps, "gap"));
  progress.say(fmt::format(
      "{} of feed at {}, from {}; reference PID {}, {}", sfn::to_string(elapsed),
      sfn::to_string(feed.rate()), sfn::to_string(start), ts::to_string(settings.reference_pid),
      settings.mips ? "MIPs for " + dvbt::to_string(settings.mips->mode) : "no MIPs"));
  outputs.check_sent();
  return platform::kExitGood;
}

}  // namespace sfn::tool
