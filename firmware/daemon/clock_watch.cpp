#include "firmware/daemon/clock_watch.h"

namespace sfn::daemon {
namespace {

constexpr Ticks kClockStep = 50ms;

}  // namespace

ClockWatch::ClockWatch(const ClockSettings& settings, const ClockReading& before, Box& box,
                       SharedClock& shared)
    : box_(box), shared_(shared), timekeeper_(settings, before) {
  start(settings);
}

void ClockWatch::change(const ClockSettings& settings) {
  thread_.reset();
  timekeeper_.change(settings, box_.uptime());
  start(settings);
}

void ClockWatch::start(const ClockSettings& settings) {
  const auto gpsd =
      settings.source == ClockSource::kGps ? std::optional{settings.gpsd} : std::nullopt;
  if (std::exchange(gpsd_, gpsd) != gpsd) gps_ = gpsd ? box_.open_gps(*gpsd) : nullptr;
  const auto socket =
      settings.source == ClockSource::kPtp ? std::optional{settings.ptp4l_socket} : std::nullopt;
  if (std::exchange(ptp4l_socket_, socket) != socket)
    ptp_ = socket ? box_.open_ptp(*socket) : nullptr;
  thread_ = box_.start({"clock",
                        [this](Uptime /*now*/) {
                          step();
                          return false;
                        },
                        kClockStep});
}

void ClockWatch::step() {
  View view;
  if (gps_) view.gps = gps_->read();
  if (ptp_) view.ptp = ptp_->read();
  const auto [now, utc] = box_.clocks();
  view.kernel = box_.kernel_clock();
  view.reading = timekeeper_.update(
      {now, utc, view.gps, view.kernel, shared_.feed_agrees, shared_.told_tai_minus_utc, view.ptp});
  shared_.fresh_leap = view.reading.fresh_leap;
  shared_.leap_seconds = view.reading.tai_minus_utc - kFirstTaiMinusUtc;
  shared_.stream_offset = view.reading.stream_offset();
  shared_.valid_until = view.reading.valid_until;
  view_.with([&](View& latest) { latest = view; });
}

}  // namespace sfn::daemon
