#pragma once

#include "drivers/card/frontend.h"
#include "drivers/feed/threaded_source.h"

namespace sfn::card {

/// A satellite tuner card. One thread reads its stream, and another tunes it and watches the
/// signal, since a driver can take a second over either.
class CardSource final : public feed::Source {
 public:
  using Notice = std::function<void(const std::string&)>;

  /// `notice` is called from the tuning thread.
  CardSource(const Settings& settings, feed::Sink sink, Notice notice);

  bool poll(platform::Uptime now, bool hungry) override;
  feed::SourceStatus status() const override { return {.tuner = tuner_}; }

 private:
  void run(const std::stop_token& stop);
  void hold_carrier(const std::stop_token& stop);

  Settings settings_;
  Notice notice_;
  feed::ThreadedSource stream_;
  feed::Tuner tuner_;
  platform::Ring<feed::Tuner> readings_{8};
  std::string last_failure_;
  std::jthread thread_;
};

}  // namespace sfn::card
