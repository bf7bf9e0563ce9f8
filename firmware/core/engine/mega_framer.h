#pragma once

#include <deque>

#include "firmware/core/engine/framer.h"
#include "firmware/core/engine/mip_chain.h"

namespace sfn::engine {

/// Makes DVB-T mega-frames, each with its MIP in the last slot.
class MegaFramer final : public Framer {
 public:
  /// `next` keeps the grid, and may be null.
  MegaFramer(const Plan& plan, const Plan* next, Placer& lane, Gate& gate);

  void start(Instant now) override;
  void take_mip(const ts::Packet& packet, Instant now) override;
  Instant next_tick() const override;
  void tick(Instant now) override;
  std::optional<Instant> boundary_from(Instant time) const override;
  void drain() override;

 private:
  struct Frame {
    FrameHead head;
    dvbt::Mode mode;
    std::optional<ts::Packet> mip{};
    bool mip_received = true;
  };

  /// What a plan puts into its MIPs.
  struct Signalling {
    explicit Signalling(const Plan& plan);
    std::vector<ts::Bytes> addressing;  // Loops, which take turns.
    ts::Hectonanos maximum_delay;
    dvbt::Handheld handheld;
  };

  const Signalling& signalling_at(Instant start) const { return start < change_ ? own_ : next_; }
  void follow(const MipChain::Result& result, MuteCause if_broken, Instant now);
  void cross(const Boundary& boundary, Instant now);
  void lose_grid(MuteCause cause);
  ts::Packet closing_mip(dvbt::Mip mip, const Frame& frame) const;
  bool drain_front();
  void drain_decided();

  DvbtPlan plan_;
  Signalling own_;
  Signalling next_;
  Instant change_;
  std::optional<FrameHead> latest_;
  Placer& lane_;
  Gate& gate_;
  MipChain chain_;
  std::optional<dvbt::Tps> signalled_;
  std::optional<dvbt::Tps> last_tps_;  // Of the latest MIP, believed or not.
  std::int64_t next_from_epoch_ = 0;
  std::deque<Frame> frames_;
  std::size_t sent_ = 0;     // Of the front frame.
  std::int64_t filled_ = 0;  // Of those, counted while they are in the cache.
};

}  // namespace sfn::engine
