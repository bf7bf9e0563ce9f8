#pragma once

#include "firmware/core/engine/engine.h"
#include "firmware/core/relay/plp_layout.h"

namespace sfn::relay {

/// Builds the baseband frames of the replaced PLPs, with an ordinary engine.
///
/// Its T2 frames are as long as the gateway's, but count from the epoch. A frame of the gateway
/// gets the last of them that has ended when it starts. So the regional feed has the site's whole
/// latency to arrive in, and a gateway that restarts with a new phase does not disturb the queues.
/// ISSY needs no correction, since its times count from the start of the frame.
class RegionalEngine final : engine::Output {
 public:
  struct Frame {
    std::map<dvbt2::PlpId, std::vector<ts::Bytes>> blocks{};
    engine::FrameReport report{};
  };

  /// Both plans replace the same PLPs.
  RegionalEngine(const engine::Plan& plan, const engine::Plan* next, const dvbt2::Mode& layout,
                 Ticks tolerance, std::function<void(const engine::Event&)> notify);

  engine::Engine& engine() { return engine_; }
  const engine::Engine& engine() const { return engine_; }

  /// For the gateway's frame that starts then. Null unless it has been built.
  std::shared_ptr<const Frame> frame_for(Instant start) const;
  /// Whether the regional feeds have yet to reach the end of that frame.
  bool may_yet_build(Instant start) const;

 private:
  bool wants_fingerprints() const override { return false; }
  void end_frame(const engine::FrameReport& report, ts::Packets packets,
                 engine::Marks marks) override;
  void notify(const engine::Event& event) override { notify_(event); }
  std::int64_t number_for(Instant start) const;

  Period duration_;
  std::function<void(const engine::Event&)> notify_;
  std::map<std::int64_t, std::shared_ptr<const Frame>> built_;  // By their numbers.
  engine::Engine engine_;
};

}  // namespace sfn::relay
