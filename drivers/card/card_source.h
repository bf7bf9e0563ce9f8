#pragma once

#include "drivers/card/frontend.h"
#include "drivers/feed/reference_watch.h"
#include "drivers/feed/threaded_source.h"

namespace sfn::card {

/// A satellite tuner card. One thread reads its stream, and another tunes it and watches the
/// signal, since a driver can take a second over either.
class CardSource final : public feed::Source {
 public:
  using Notice = std::function<void(const std::string&)>;

  /// `notice` is called from the tuning thread.
  CardSource(const Settings& settings, feed::Sink sink, Notice notice);

  void follow(const feed::SelectorContext& selector_context, platform::Uptime /*now*/) override {
    reference_.follow(selector_context);
  }
  bool poll(platform::Uptime now, bool needs_data) override;
  feed::SourceStatus status() const override { return {.tuner = tuner_}; }

 private:
  void run(const std::stop_token& stop);
  void hold_carrier(const std::stop_token& stop);
  /// Says nothing if that was the last thing said.
  void report(const std::string& failure);

  Settings settings_;
  Notice notice_;
  feed::ReferenceWatch reference_;
  feed::ThreadedSource stream_;
  feed::Tuner tuner_;
  platform::Ring<feed::Tuner> readings_{8};
  std::string last_failure_;
  std::jthread thread_;
};

}  // namespace sfn::card
