#pragma once

#include "firmware/sfnd/packet_thread/pipeline.h"

namespace sfn::site {

/// Runs the timekeeper on a thread of its own, so that nothing else can hold it up.
class ClockWatch {
 public:
  struct View {
    ClockReading reading{};
    gps::Reception gps{};
  };

  ClockWatch(const ClockSettings& settings, Exchange& exchange);
  View view() const { return view_.get(); }

 private:
  void run(const std::stop_token& stop, const ClockSettings& settings, Exchange& exchange);

  platform::Guarded<View> view_;
  std::jthread thread_;
};

}  // namespace sfn::site
