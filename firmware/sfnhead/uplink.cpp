#include "firmware/sfnhead/uplink.h"

namespace sfn::head {

Uplink::Uplink(Settings settings, bool muted, const std::filesystem::path& state, daemon::Box& box,
               daemon::Journal& journal)
    : settings_(std::move(settings)),
      journal_(journal),
      clock_store_(state, box, journal),
      recalled_(clock_store_.recall(settings_.clock)),
      pipeline_(settings_, box, exchange_, recalled_.held_seconds),
      clock_(settings_.clock, recalled_.reading, box, exchange_.clock) {
  exchange_.muted = muted;
  thread_ = box.start({.name = "packets",
                       .step =
                           [this](Uptime now) {
                             pipeline_.step(now);
                             return false;
                           },
                       .pause = settings_.busy_poll ? 0ms : 1ms,
                       .real_time = true,
                       .cpu = settings_.cpu});
}

daemon::Conditions Uplink::review(Uptime now) {
  daemon::require_alive(*thread_);
  readings_.now = now;
  readings_.clock = clock_.view();
  while (const auto snapshot = exchange_.snapshots.pop()) readings_.latest = *snapshot;
  if (readings_.latest.taken == platform::kBeforeBoot) return {};
  if (readings_.latest.taken - readings_.after.taken >= 1s) {
    readings_.before = std::exchange(readings_.after, readings_.latest);
  }
  exchange_.remarks.move_to(journal_);
  keep_clock(false);
  const auto [state, reason] = state_of(readings_);
  journal_.log_state(state, reason);
  auto conditions = find_faults(readings_, settings_);
  daemon::find_thread_faults(*thread_, conditions);
  return conditions;
}

void Uplink::keep_clock(bool at_once) {
  if (readings_.latest.taken == platform::kBeforeBoot) return;
  clock_store_.keep({readings_.clock.reading, readings_.latest.held_seconds}, settings_.clock,
                    readings_.now, at_once);
}

}  // namespace sfn::head
