#include "firmware/sfnhead/packet_thread/packet_thread.h"

namespace sfn::head {

PacketThread::PacketThread(const Settings& settings, bool muted,
                           const daemon::ClockStore::Memory& memory, daemon::Box& box)
    : exchange_(settings),
      loop_(settings, box, exchange_, memory.held_seconds),
      clock_(settings.clock, memory.reading, box, exchange_.clock) {
  exchange_.muted = muted;
  thread_ = box.start({.name = "packets",
                       .step =
                           [this](Uptime now) {
                             loop_.step(now);
                             return false;
                           },
                       .pause = settings.busy_poll ? 0ms : 1ms,
                       .real_time = true,
                       .cpu = settings.cpu});
}

}  // namespace sfn::head
