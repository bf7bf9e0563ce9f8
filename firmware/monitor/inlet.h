#pragma once

#include "drivers/modulator/outlet.h"
#include "firmware/config/site_settings.h"
#include "firmware/core/ts/chunk.h"
#include "firmware/recorder/track.h"
#include "platform/ring.h"

namespace sfn::monitor {

/// Hands copies of the feeds, or of one output, from the packet thread to the monitor's. What does
/// not fit is left unchecked, so the monitor can never hold the packet thread up.
class Inlet {
 public:
  /// What has happened to a stream just before a chunk.
  struct Gap {
    bool broken = false;
    std::size_t unchecked = 0;
  };
  struct Chunk {
    std::optional<config::InputIndex> input;  ///< Nothing for the output.
    Gap gap;
    Ticks spacing{};  ///< Of the output's packets.
    ts::Chunk<rtp::kPacketsPerDatagram> load{};
  };

  // Capacities, in chunks.
  static constexpr std::size_t kForFeeds = 3072;     ///< 160 ms at 200 Mbit/s.
  static constexpr std::size_t kForAnOutput = 1024;  ///< 150 ms at 72 Mbit/s.

  explicit Inlet(std::size_t capacity) : chunks_(capacity) {}

  // On the packet thread.
  void offer(config::InputIndex input, const ts::Batch& batch);
  void offer_output(const ts::Batch& batch, Ticks spacing);

  /// On the monitor's. False if there is no chunk to call `use` with.
  template <class Use>
  bool take(const Use& use) {
    return chunks_.pop_in_place(use);
  }

  std::atomic<bool> open{false};

 private:
  void push(std::optional<config::InputIndex> input, const ts::Batch& batch, Ticks spacing);

  platform::Ring<Chunk> chunks_;
  config::InputArray<Gap> input_gaps_{};
  Gap output_gap_;
};

/// An outlet that offers the monitor and the recorder all that leaves.
class WatchedOutlet final : public modulator::Outlet {
 public:
  WatchedOutlet(std::unique_ptr<Outlet> outlet, Inlet& inlet, recorder::Track& track)
      : outlet_(std::move(outlet)), inlet_(inlet), track_(track) {}

  std::size_t send(ts::Packets packets, const modulator::Schedule& schedule) override;
  void number_from(std::int64_t number, ts::Packets before) override {
    outlet_->number_from(number, before);
  }
  void finish_datagram() override { outlet_->finish_datagram(); }
  void interrupt(platform::Uptime now) override;
  std::size_t held() const override { return outlet_->held(); }
  bool flowing() const override { return outlet_->flowing(); }
  bool lost_some() const override { return outlet_->lost_some(); }

 private:
  std::unique_ptr<Outlet> outlet_;
  Inlet& inlet_;
  recorder::Track& track_;
};

}  // namespace sfn::monitor
