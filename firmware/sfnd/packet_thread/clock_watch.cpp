#include "firmware/sfnd/packet_thread/clock_watch.h"

namespace sfn::site {
namespace {

constexpr Ticks kClockStep = 50ms;

/// Both clocks at one moment: a stall between the reads would look like a step.
std::pair<Uptime, Utc> read_clocks() {
  for (;;) {
    const Uptime before = platform::uptime();
    const Utc utc = platform::utc_now();
    if (platform::uptime() - before < 200us) return {before, utc};
  }
}

}  // namespace

ClockWatch::ClockWatch(const ClockSettings& settings, Exchange& exchange)
    : thread_([this, settings, &exchange](const std::stop_token& stop) {
        run(stop, settings, exchange);
      }) {}

void ClockWatch::run(const std::stop_token& stop, const ClockSettings& settings,
                     Exchange& exchange) {
  Timekeeper timekeeper{settings};
  gps::Gpsd gpsd{settings.gpsd};
  const bool with_gps = settings.source == ClockSource::kGps;
  for (View view; !stop.stop_requested();) {
    if (with_gps) view.gps = gpsd.read(kClockStep);
    const auto [now, utc] = read_clocks();
    view.reading = timekeeper.update(now, utc, view.gps, exchange.feed_agrees);
    exchange.clock_offset = view.reading.offset.value_or(Ticks{});
    exchange.clock_valid_until = view.reading.valid_until;
    view_.with([&](View& shared) { shared = view; });
    if (!with_gps) platform::nap(kClockStep, stop);
  }
}

}  // namespace sfn::site
