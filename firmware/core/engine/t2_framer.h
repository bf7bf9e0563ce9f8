#pragma once

#include "firmware/core/engine/framer.h"

namespace sfn::engine {

/// Makes T2 frames, as T2-MI in a transport stream, from one lane per PLP.
class T2Framer final : public Framer {
 public:
  /// `next` keeps the grid, and may be null.
  T2Framer(const Plan& plan, const Plan* next, std::span<Placer> lanes, Gate& gate);

  void start(Instant now) override;
  Instant next_tick() const override { return next_tick_; }
  void tick(Instant now) override;
  std::optional<Instant> boundary_from(Instant time) const override;
  void drain() override;

 private:
  void follow(const Plan& plan);
  void measure_frame();
  void lead_into_next_plan();
  int change_counter() const;
  void begin_frame();
  /// False if the next baseband frame is not decided yet.
  bool add_block();
  void end_frame();

  const Plan& plan_;
  const Plan* next_;
  Instant change_;
  const Plan* followed_;
  dvbt2::Mode mode_;
  std::span<Placer> lanes_;
  Gate& gate_;
  dvbt2::Gateway gateway_;
  FrameHead head_;
  Ticks block_time_;
  Instant next_tick_ = kNever;

  std::int64_t frame_ = 0;
  bool begun_ = false;
  FrameReport counts_;
  // Bit i is set if PLP i's latest baseband frame has unproven slots, which reach into its next.
  unsigned unproven_plps_ = 0;
  unsigned charged_plps_ = 0;  // Those of them that count towards the tolerance.
  bool last_block_marked_ = false;
  std::vector<std::uint8_t> marks_;
  std::vector<ts::Packet> tail_;  // Of the frame before; see Output::begin_frame().
};

}  // namespace sfn::engine
