#include "firmware/daemon/clock_watch.h"

namespace sfn::daemon {
namespace {

constexpr Ticks kClockStep = 50ms;

}  // namespace

ClockWatch::ClockWatch(const ClockSettings& settings, Box& box, SharedClock& shared)
    : box_(box),
      shared_(shared),
      timekeeper_(settings),
      gps_(settings.source == ClockSource::kGps ? box.open_gps(settings.gpsd) : nullptr),
      thread_(box.start({"clock",
                         [this](Uptime /*now*/) {
                           step();
                           return false;
                         },
                         kClockStep})) {}

void ClockWatch::step() {
  View view;
  if (gps_) view.gps = gps_->read();
  const auto [now, utc] = box_.clocks();
  view.reading = timekeeper_.update(now, utc, view.gps, shared_.feed_agrees);
  shared_.offset = view.reading.offset.value_or(Ticks{});
  shared_.valid_until = view.reading.valid_until;
  view_.with([&](View& latest) { latest = view; });
}

}  // namespace sfn::daemon
