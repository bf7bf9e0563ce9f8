#include <nlohmann/json.hpp>

#include "drivers/file/recording.h"
#include "firmware/checks/stream_clock.h"
#include "firmware/core/time/calendar.h"
#include "firmware/core/zap/meter.h"
#include "platform/process.h"
#include "platform/storage.h"
#include "tools/sfntool/commands.h"
#include "tools/sfntool/terminal.h"

namespace sfn::tool {

int zap_service(const ZapOptions& options) {
  if (options.greatest_ms < options.least_ms) {
    throw std::invalid_argument{"--greatest-ms is less than --least-ms"};
  }
  const zap::Timing timing{options.pat_ms * 1ms,   options.pmt_ms * 1ms,
                           options.ecm_ms * 1ms,   options.extra_ms * 1ms,
                           options.least_ms * 1ms, options.greatest_ms * 1ms};
  const auto service = static_cast<ts::ServiceId>(options.service);
  platform::refuse_overwrite(options.output, {&options.input, 1});
  file::ReportedRecording recording{options.input};
  recording.start_last_pass();
  platform::WholeFile output{options.output};
  std::vector<ts::Packet> unwritten;
  zap::Meter before{service, timing};
  zap::Meter after{service, timing};
  zap::Zapper zapper{service, timing, [&](const ts::Packet& packet, Instant time) {
                       after.take(packet, time);
                       unwritten.push_back(packet);
                       if (unwritten.size() == 64)
                         output.write(ts::as_bytes(std::exchange(unwritten, {})));
                     }};
  analysis::StreamClock clock{{}, [&](const ts::Packet& packet, analysis::Position at) {
                                before.take(packet, Instant{at.time});
                                zapper.take(packet, Instant{at.time});
                              }};
  recording.scan([&](const ts::Packet& packet) {
    clock.take(packet);
    return true;
  });
  clock.finish();
  zapper.finish();
  if (!clock.running()) throw std::runtime_error{recording.name() + " has no PCRs to time it by"};
  if (!before.found_service()) {
    throw std::invalid_argument{
        fmt::format("{} has no service {}; sfntool inspect lists those it has", recording.name(),
                    options.service)};
  }
  output.write(ts::as_bytes(unwritten));
  output.finish();

  auto json = nlohmann::ordered_json::object();
  std::string text =
      fmt::format("{:<8}{:>16}{:>10}{:>16}\n", "", "mean to picture", "worst", "tables");
  for (const auto& [name, meter] : {std::pair{"input", &before}, std::pair{"output", &after}}) {
    const auto report = meter->report();
    if (!report) {
      text += fmt::format("{:<8}  too few access points to tell\n", name);
      continue;
    }
    json[name] = {{"mean_ms", report->mean / 1ms},
                  {"table_bit_rate", report->tables.per_second},
                  {"worst_ms", report->worst / 1ms}};
    text += fmt::format("{:<8}{:>13} ms{:>7} ms{:>10} bit/s\n", name, report->mean / 1ms,
                        report->worst / 1ms, report->tables.per_second);
  }
  fmt::print(options.output == "-" ? stderr : stdout, "{}",
             options.json ? json.dump() + "\n" : text);
  return platform::kExitGood;
}

}  // namespace sfn::tool
