#pragma once

#include "drivers/rtp/datagram.h"
#include "firmware/config/settings.h"
#include "firmware/core/ts/chunk.h"
#include "firmware/daemon/channel_inlet.h"

namespace sfn::head {

/// A few packets of a tap, on their way to the witness.
struct TapChunk {
  site::InputIndex input{};
  bool broken = false;
  std::size_t lost = 0;
  ts::Chunk<rtp::kPacketsPerDatagram> load{};

  ts::Batch batch() const { return {load.packets(), lost, broken}; }
};

/// All that the packet thread shares with the threads of the control channel.
struct ChannelLink {
  /// Nothing while the head-end waits for its clock.
  std::optional<Utc> date(platform::Uptime now) const {
    const Ticks offset = date_offset;
    return offset == 0s ? std::nullopt : std::optional{Utc{now.time_since_epoch() + offset}};
  }

  std::atomic<Ticks> date_offset{Ticks{}};  ///< The reference as a date, less uptime.
  std::atomic<Ticks> utc_behind{Ticks{}};   ///< The reference less UTC.
  std::atomic<std::chrono::seconds> tai_minus_utc{0s};
  std::atomic<bool> reliable{false};  ///< See channel::Status.
  std::atomic<platform::Uptime> twin_heard{platform::kBeforeBoot};
  std::atomic<platform::Uptime> twin_heard_reliable{platform::kBeforeBoot};

  platform::Ring<TapChunk> taps{8192};        ///< 430 ms at 200 Mbit/s.
  platform::Ring<ts::Packet> outgoing{1024};  ///< Two seconds at the fastest pace.
  daemon::ChannelInlet incoming;
};

}  // namespace sfn::head
