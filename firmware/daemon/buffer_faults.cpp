#include "firmware/daemon/buffer_faults.h"

#include <fmt/core.h>

#include "firmware/config/box_settings.h"

namespace sfn::daemon {
namespace {

std::string describe_underrun(Ticks needed, Ticks hold) {
  const std::int64_t rounded = ceil_div(needed / 1ms + 1, std::int64_t{10}) * 10;
  const std::string start = fmt::format(
      "the input's jitter is more than buffer_ms: {} covers, so its PCRs leave with gaps; ",
      hold / 1ms);
  if (rounded * 1ms <= config::kLongestInputHold)
    return start + fmt::format("it needs buffer_ms: {}", rounded);
  return start + fmt::format("it would need {} ms, but buffer_ms is at most {}", rounded,
                             config::kLongestInputHold / 1ms);
}

}  // namespace

void find_buffer_faults(const headend::InputCounters& before, const headend::InputCounters& after,
                        Ticks hold, Conditions& found) {
  const auto add = [&](bool holds, AlarmKind kind, const std::string& subject,
                       const std::string& text) {
    if (holds) found.push_back({kind, subject, text});
  };
  add(after.errored > before.errored, AlarmKind::kFeedDamage, "input",
      "the input has errored packets, which are left out");
  add(after.dropped > before.dropped, AlarmKind::kCarrierFull, "",
      fmt::format("{} packets dropped in a second", after.dropped - before.dropped));
  add(after.pcr_jumps > before.pcr_jumps, AlarmKind::kPcrJump, "", "the input's PCRs have jumped");
  add(after.underruns > before.underruns, AlarmKind::kBufferShort, "",
      describe_underrun(after.hold_needed, hold));
  add(after.clashes > before.clashes, AlarmKind::kInputClash, "PID",
      fmt::format("the input has packets on the head-end's PID {}, which are dropped",
                  ts::to_string(after.clashing)));
}

}  // namespace sfn::daemon
