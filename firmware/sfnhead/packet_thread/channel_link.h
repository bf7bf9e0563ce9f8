#pragma once

#include "drivers/rtp/datagram.h"
#include "firmware/config/box_settings.h"
#include "firmware/core/ts/chunk.h"
#include "firmware/daemon/carousel_inlet.h"
#include "firmware/daemon/channel_inlet.h"

namespace sfn::head {

/// A few packets of a tap, on their way to the witness.
struct TapChunk {
  config::InputIndex input{};
  bool broken = false;
  std::size_t lost = 0;
  ts::Chunk<rtp::kPacketsPerDatagram> load{};

  ts::Batch batch() const { return {load.packets(), lost, broken}; }
};

/// What the packet thread shares with those of the maintenance carousel.
struct CarouselLink {
  static constexpr std::size_t kMostOutgoing = 4096;  ///< 300 ms at the highest rate.

  std::atomic<Ticks> spacing{Ticks{1ms}};  ///< The least between two packets.
  platform::Ring<ts::Packet> outgoing{kMostOutgoing};
  daemon::CarouselInlet incoming;
};

/// All that the packet thread shares with the threads of the control channel.
struct ChannelLink {
  static constexpr std::size_t kMostOutgoing = 1024;

  /// Nothing while the head-end waits for its clock, or listens for its twin.
  std::optional<Utc> date(platform::Uptime now) const {
    const Ticks offset = date_offset;
    return offset == 0s ? std::nullopt : std::optional{Utc{now.time_since_epoch() + offset}};
  }

  std::atomic<Ticks> date_offset{Ticks{}};  ///< The reference as a date, less uptime.
  std::atomic<Ticks> utc_behind{Ticks{}};   ///< The reference less UTC.
  std::atomic<std::chrono::seconds> tai_minus_utc{0s};
  std::atomic<bool> reliable{false};  ///< See channel::Status.
  std::atomic<Uptime> twin_heard{kBeforeBoot};
  std::atomic<bool> clock_good{false};  ///< The reference follows it.
  std::atomic<Utc> tap_date{Utc{}};     ///< The carrier's latest reference PCR.

  platform::Ring<TapChunk> taps{8192};                 ///< 430 ms at 200 Mbit/s.
  platform::Ring<ts::Packet> outgoing{kMostOutgoing};  ///< Two seconds at the fastest pace.
  daemon::ChannelInlet incoming;
  std::unique_ptr<CarouselLink> carousel;  ///< Null without one.
};

}  // namespace sfn::head
