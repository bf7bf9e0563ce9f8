#include "firmware/sfnd/main_thread/frame_history.h"

#include "firmware/config/explain.h"
#include "firmware/core/time/calendar.h"
#include "firmware/daemon/event_log.h"

namespace sfn::site {

void FrameHistory::add(const Frame& frame) {
  frames_.push_back(frame);
  while (frames_.size() > kMostFrames ||
         std::chrono::abs(frame.start - frames_.front().start) > kSpan) {
    frames_.pop_front();
  }
}

std::string FrameHistory::lines() const {
  std::string text;
  for (const Frame& frame : frames_) {
    text += fmt::format("{} {}{}{}\n", to_string(frame.start), config::to_string(frame.fingerprint),
                        frame.unproven > 0 ? fmt::format(" unproven={}", frame.unproven) : "",
                        frame.sent ? "" : " withheld");
  }
  return text;
}

void FrameHistory::list(proto::Status& status, std::size_t count) const {
  status.clear_frames();
  for (auto index = frames_.size() - std::min(count, frames_.size()); index < frames_.size();
       ++index) {
    const Frame& frame = frames_[index];
    auto& shown = *status.add_frames();
    *shown.mutable_start() = daemon::to_timestamp(frame.start);
    if (frame.emission) *shown.mutable_emission() = daemon::to_timestamp(*frame.emission);
    shown.set_fingerprint(config::to_string(frame.fingerprint));
    shown.set_unproven_slots(static_cast<std::uint32_t>(frame.unproven));
    shown.set_sent(frame.sent);
  }
}

}  // namespace sfn::site
