#pragma once

#include <thread>

#include "drivers/net/socket_port.h"
#include "firmware/config/site_settings.h"
#include "firmware/core/ts/chunk.h"
#include "platform/ring.h"

namespace sfn::site {

/// Sends one service of a feed for monitoring or IPTV, on its own thread and through the kernel.
/// All that the packet thread does for it is a copy, which is dropped if this falls behind.
class ZapOutput {
 public:
  explicit ZapOutput(const ZapSettings& settings);

  /// On the packet thread.
  void offer(InputIndex input, ts::Packets packets, Uptime now);

 private:
  struct Chunk {
    Uptime arrival;
    ts::Chunk<rtp::kPacketsPerDatagram> load{};
  };

  void run(const std::stop_token& stop);

  ZapSettings settings_;
  net::SocketPort port_;
  platform::Ring<Chunk> chunks_{4096};  // 200 ms at 200 Mbit/s.
  std::jthread thread_;
};

/// Null if the settings have none.
inline std::unique_ptr<ZapOutput> open_zap(const Settings& settings) {
  return settings.zap ? std::make_unique<ZapOutput>(*settings.zap) : nullptr;
}

}  // namespace sfn::site
