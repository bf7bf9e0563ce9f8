#pragma once

#include "firmware/core/relay/cutter.h"

namespace sfn::relay {

/// Cuts a DVB-T multiplex into its mega-frames (TS 101 191, clauses 5 and 6).
///
/// Every packet must keep its place, or all the rest of the mega-frame differs from the other
/// sites'. The MIP's pointer shows whether they have. Where packets are missing, null packets take
/// their places, so that the modulator stays locked.
class MipCutter final : public Cutter {
 public:
  MipCutter(Steps& steps, WholeSeconds& seconds)
      : Cutter(steps, seconds, engine::RelayObstacle::kNoMips) {}

  void take(const Received& received) override;

  void finish() override {
    if (lock_ == FrameLock::kFound) obstacle_ = engine::RelayObstacle::kMegaFrames;
  }

 private:
  /// The mega-frame whose packets are coming.
  struct Frame {
    Instant start;
    dvbt::Mode mode;
    dvbt::Mode next_mode;  ///< As the MIP before has announced it.
    int count = 0;         ///< Of its packets so far.
    bool passed = false;
    bool placed = true;  ///< The MIP before has confirmed where it starts.
    bool has_mip = false;
    engine::FrameHead head{};

    Instant time_of(int packet) const { return start + mode.slot().times(packet); }
    Instant end() const { return start + mode.duration().floor(); }
  };

  void take_mip(const dvbt::Mip& mip, const Received& received);
  void start_from(const dvbt::Mip& mip, const dvbt::Mode& mode, const Received& received);
  /// False if the MIP cannot be brought to the place that its pointer gives.
  bool make_room_for(const dvbt::Mip& mip);
  void note(Mark mark);
  void break_off(engine::MuteCause cause);
  void add(const ts::Packet& packet, bool lost);
  void add_in_place_of_mip();
  void end_frame();

  std::optional<Frame> frame_;
  dvbt::Mip mip_;         // The latest that was believed.
  Instant next_start_;    // That it has dated.
  Instant placed_until_;  // When a MIP last confirmed the packets' places.
  bool next_placed_ = true;
  std::optional<dvbt::Tps> signalled_;
  Segment open_;
  bool loss_reported_ = false;  // In this frame.
  /// The packets since a gap of unknown size. They wait for the MIP to show how large it was.
  std::optional<std::vector<ts::Packet>> after_gap_;
};

}  // namespace sfn::relay
