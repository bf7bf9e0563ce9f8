#include "firmware/sfnd/packet_thread/zap_output.h"

#include "platform/thread.h"

namespace sfn::site {

ZapOutput::ZapOutput(const ZapSettings& settings)
    : settings_(settings), thread_([this](const std::stop_token& stop) { run(stop); }) {}

void ZapOutput::offer(InputIndex input, ts::Packets packets, Uptime now) {
  while (input == settings_.input && !packets.empty()) {
    Chunk chunk{now};
    packets = chunk.load.fill(packets);
    if (!chunks_.push(chunk)) return;
  }
}

void ZapOutput::run(const std::stop_token& stop) {
  rtp::Sender sender{{{&port_, settings_.url}}, {}};
  zap::Zapper zapper{settings_.service, settings_.timing,
                     [&](const ts::Packet& packet, Instant time) {
                       sender.send({&packet, 1}, Uptime{time.time_since_epoch()});
                     }};
  while (platform::nap(2ms, stop)) {
    while (const auto chunk = chunks_.pop()) {
      for (const auto& packet : chunk->load.packets()) {
        zapper.take(packet, Instant{chunk->arrival.time_since_epoch()});
      }
    }
    zapper.advance(Instant{platform::uptime().time_since_epoch()});
  }
}

}  // namespace sfn::site
