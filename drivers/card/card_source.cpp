#include "drivers/card/card_source.h"

#include <random>

#include "drivers/card/demux.h"
#include "firmware/core/redundancy/retune_timer.h"
#include "platform/thread.h"

namespace sfn::card {
namespace {

constexpr Ticks kReadSignalEvery = 250ms;
constexpr Ticks kOpenAgainAfter = 2s;

/// Two boxes whose commands have met on a cable would otherwise repeat them together for ever.
Ticks random_unicable_pause() {
  std::random_device chance;
  return std::uniform_int_distribution{0, 1000}(chance) * 1ms;
}

}  // namespace

CardSource::CardSource(const Settings& settings, feed::Sink sink, Notice notice)
    : settings_(settings),
      notice_(std::move(notice)),
      stream_(
          [&](const feed::Sink& queue) { return std::make_unique<DemuxSource>(settings, queue); },
          [this, sink = std::move(sink)](const ts::Batch& batch) {
            reference_.take(batch);
            sink(batch);
          }),
      thread_([this](const std::stop_token& stop) { run(stop); }) {}

bool CardSource::poll(platform::Uptime now, bool needs_data) {
  while (const auto reading = readings_.pop()) tuner_ = *reading;
  return stream_.poll(now, needs_data);
}

void CardSource::hold_carrier(const std::stop_token& stop) {
  Frontend frontend{settings_};
  if (const std::string demux = find_demux(settings_); ::access(demux.c_str(), F_OK) != 0)
    throw std::runtime_error{"there is no " + demux +
                             "; set demux to the number of one that the card has"};
  frontend.tune();
  redundancy::RetuneTimer timer{platform::uptime()};
  for (bool going = true; going; going = platform::nap(kReadSignalEvery, stop)) {
    using enum redundancy::CarrierState;
    const feed::Tuner reading = frontend.signal();
    readings_.push(reading);
    const auto if_locked = reference_.seen() ? kGood : kWithoutReference;
    const auto carrier = reading.locked ? if_locked : kUnlocked;
    if (carrier == kGood) last_failure_.clear();
    if (!timer.due(carrier, platform::uptime())) continue;
    if (carrier == kWithoutReference)
      report("it is locked to a carrier with no reference PCR; tuning again");
    if (settings_.dish.unicable && !platform::nap(random_unicable_pause(), stop)) return;
    frontend.tune();
    timer.tuned(platform::uptime());
  }
}

void CardSource::report(const std::string& failure) {
  if (std::exchange(last_failure_, failure) != failure)
    notice_(settings_.frontend_device() + ": " + failure);
}

void CardSource::run(const std::stop_token& stop) {
  for (bool going = true; going; going = platform::nap(kOpenAgainAfter, stop)) {
    try {
      hold_carrier(stop);
    } catch (const std::runtime_error& error) {
      readings_.push(feed::Tuner{});
      report(error.what());
    }
  }
}

}  // namespace sfn::card
