#pragma once

#include "firmware/proto/api.pb.h"
#include "firmware/sfnd/main_thread/readings.h"

namespace sfn::site {

proto::Status::MuteReason reason_shown(MuteReason reason);

/// Works out whether the site is on air, and if not, why.
class AirState {
 public:
  struct Summary {
    proto::Status::State state = proto::Status::ACQUIRING;
    std::string reason{};

    bool on_air() const {
      return state == proto::Status::ON_AIR || state == proto::Status::HOLDOVER;
    }
    bool operator==(const Summary&) const = default;
  };

  void take(const engine::Event& event);
  void take(const FrameRecord& record, Uptime now);
  /// `clock_detail` says what is wrong with the clock.
  Summary judge(const Readings& readings, const std::string& clock_detail);

 private:
  std::optional<engine::MuteCause> mute_cause_;
  bool ever_had_time_ = false;
  Uptime last_late_ = platform::kBeforeBoot;
  Uptime last_broken_ = platform::kBeforeBoot;
};

}  // namespace sfn::site
