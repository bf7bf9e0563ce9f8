#include "firmware/sfnhead/uplink.h"

#include "firmware/management/client/client.h"

namespace sfn::head {

Uplink::Uplink(Settings settings, bool muted, const std::filesystem::path& state, daemon::Box& box,
               daemon::Journal& journal)
    : settings_(std::move(settings)),
      journal_(journal),
      clock_store_(state, box),
      pipeline_(settings_, box, exchange_, clock_store_.recall(settings_.clock).held_seconds),
      clock_(settings_.clock, clock_store_.recall(settings_.clock).reading, box, exchange_.clock) {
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

void Uplink::log_state() {
  const proto::Status now = status();
  const std::string state =
      std::string{client::to_text(now.state())} + (now.reason().empty() ? "" : ": ") + now.reason();
  if (std::exchange(logged_state_, state) != state) journal_.log(proto::INFO, "stream", state);
}

daemon::Conditions Uplink::review(Uptime now) {
  if (const auto failure = thread_->failure()) {
    throw std::runtime_error{"the packet thread has died: " + *failure};
  }
  readings_.now = now;
  readings_.clock = clock_.view();
  while (const auto snapshot = exchange_.snapshots.pop()) readings_.latest = *snapshot;
  if (readings_.latest.taken == platform::kBeforeBoot) return {};
  if (readings_.latest.taken - readings_.after.taken >= 1s) {
    readings_.before = std::exchange(readings_.after, readings_.latest);
  }
  for (const auto& remark :
       exchange_.remarks.with([](auto& all) { return std::exchange(all, {}); })) {
    journal_.log(proto::WARNING, "stream", remark);
  }
  keep_clock(false);
  log_state();
  auto conditions = find_faults(readings_, settings_);
  if (const std::string lacking = thread_->shortfall(); !lacking.empty()) {
    conditions.push_back(
        {daemon::AlarmKind::kNotRealTime, "", "the packet thread may stall: " + lacking});
  }
  return conditions;
}

void Uplink::keep_clock(bool at_once) {
  if (readings_.latest.taken == platform::kBeforeBoot) return;
  try {
    clock_store_.keep({readings_.clock.reading, readings_.latest.held_seconds}, settings_.clock,
                      readings_.now, at_once);
  } catch (const std::exception& error) {
    journal_.set_storage_fault(error.what());
  }
}

}  // namespace sfn::head
