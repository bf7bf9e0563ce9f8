#include "drivers/card/card_source.h"

#include "drivers/feed/stream_source.h"
#include "platform/thread.h"

namespace sfn::card {
namespace {

constexpr Ticks kReadSignalEvery = 250ms;
constexpr Ticks kOpenAgainAfter = 2s;
// A DiSEqC command gets no answer, and may have met another tuner's on the cable.
constexpr Ticks kFirstLockWithin = 5s;
// In a fade the driver searches by itself. This is for a switch that has lost its power.
constexpr Ticks kLockBackWithin = 60s;

}  // namespace

CardSource::CardSource(const Settings& settings, feed::Sink sink, Notice notice)
    : settings_(settings),
      notice_(std::move(notice)),
      stream_(
          [&](const feed::Sink& queue) {
            return std::make_unique<feed::StreamSource>(settings.device("demux"), queue);
          },
          std::move(sink)),
      thread_([this](const std::stop_token& stop) { run(stop); }) {}

bool CardSource::poll(platform::Uptime now, bool hungry) {
  while (const auto reading = readings_.pop()) tuner_ = *reading;
  return stream_.poll(now, hungry);
}

void CardSource::hold_carrier(const std::stop_token& stop) {
  Frontend frontend{settings_};
  Ticks patience = kFirstLockWithin;
  platform::Uptime since = platform::kBeforeBoot;  // It was tuned or locked.
  for (bool going = true; going; going = platform::nap(kReadSignalEvery, stop)) {
    if (platform::uptime() - since > patience) {
      frontend.tune();
      since = platform::uptime();
    }
    const feed::Tuner reading = frontend.signal();
    readings_.push(reading);
    if (!reading.locked) continue;
    since = platform::uptime();
    patience = kLockBackWithin;
    last_failure_.clear();
  }
}

void CardSource::run(const std::stop_token& stop) {
  for (bool going = true; going; going = platform::nap(kOpenAgainAfter, stop)) {
    try {
      hold_carrier(stop);
    } catch (const std::runtime_error& error) {
      readings_.push(feed::Tuner{});
      if (std::exchange(last_failure_, error.what()) != error.what())
        notice_(settings_.device("frontend") + ": " + error.what());
    }
  }
}

}  // namespace sfn::card
