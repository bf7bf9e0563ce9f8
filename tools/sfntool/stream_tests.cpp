#include "tools/sfntool/stream_tests.h"

#include "firmware/core/time/calendar.h"
#include "tools/sfntool/terminal.h"

namespace sfn::tool {
namespace {

std::unique_ptr<analysis::Verifier> start_tests(const analysis::Probe& known) {
  return std::make_unique<analysis::Verifier>(known, analysis::Verifier::Scope::kWithoutT2miTests);
}

}  // namespace

void StreamTests::take_feed(const std::string& name, const ts::Batch& batch) {
  auto& [title, feed] = *feeds_.try_emplace("feed " + name).first;
  if (batch.broken) end_part(title, feed, true);
  if (!feed.verifier) feed.verifier = start_tests({});
  feed.verifier->take({.packets = batch.packets});
}

void StreamTests::take_frame(const engine::Plan& plan, const engine::FrameHead& head,
                             ts::Packets packets) {
  const auto pid = plan.t2mi_pid();
  const bool follows_on = std::chrono::abs(head.start - output_reached_) < 1ms;
  if (std::exchange(t2mi_pid_, pid) != pid || !follows_on) end_part("output", output_, true);
  output_reached_ = head.start + head.duration.floor();
  if (!output_.verifier) output_.verifier = start_tests({pid, head.duration / std::ssize(packets)});
  output_.verifier->take({.packets = packets});
}

void StreamTests::end_part(const std::string& name, Tested& stream, bool broken) {
  if (!stream.verifier) return;
  auto verdicts = std::exchange(stream.verifier, nullptr)->finish();
  auto& outer = verdicts.front();
  outer.name = name;
  if (broken) outer.findings.fail(analysis::Check::kSyncLoss, outer.end, "the stream is broken");
  for (const auto& verdict : verdicts) {
    for (auto [check, finding] : verdict.findings.results()) {
      if (check > analysis::Check::kCat || finding.failures == 0) continue;
      finding.first.time += stream.earlier;
      const auto [known, fresh] = failed_.try_emplace({verdict.name, check}, finding);
      if (!fresh) known->second.failures += finding.failures;
    }
  }
  stream.earlier += outer.end.time;
}

std::string StreamTests::finish() {
  for (auto& [name, feed] : feeds_) end_part(name, feed, false);
  end_part("output", output_, false);
  std::string lines;
  for (const auto& [which, finding] : failed_) {
    const auto [clause, name] = analysis::name_of(which.second);
    lines += fmt::format("stream test   {} fails {} {} {}, first after {}: {}\n", which.first,
                         clause, name, counted(finding.failures, "time"),
                         to_string(finding.first.time), finding.detail);
  }
  return lines.empty() ? "stream tests  all pass\n" : lines;
}

}  // namespace sfn::tool
