// What reads whole feeds beside the engine: the merger of copies, and the monitor.
#include "drivers/feed/copy_merger.h"
#include "firmware/monitor/stream_monitor.h"
#include "tests/fuzz/target.h"

namespace sfn::fuzz {
namespace {

/// Three receivers of one carrier, each of which does as it is told.
class ScriptedCopies {
 public:
  void obey(std::size_t copy, unsigned action, std::size_t amount) {
    static const selftest::Stream carrier = small_feed();
    std::size_t& place = places_.at(copy);
    place %= carrier.size();
    const auto next =
        ts::Packets{carrier}.subspan(place).first(std::min(amount % 32, carrier.size() - place));
    selftest::Stream packets{next.begin(), next.end()};
    place += packets.size();
    switch (action) {
      case 0: merger_.take(copy, {.lost = packets.size()}, now_); return;
      case 1: merger_.take(copy, {.broken = true}, now_); return;
      case 2: return;
      case 3: place = amount; return;
      case 4: wait(amount * amount * 100us); return;
      case 5: std::ranges::for_each(packets, &ts::Packet::set_errored); break;
      case 6:  // Anywhere in a header or a PCR.
        for (auto& packet : packets) packet.bytes.at(1 + amount % 11) ^= 1U << amount / 32;
        break;
      default: break;
    }
    merger_.take(copy, {.packets = packets}, now_);
    merger_.health(copy, now_);
  }

 private:
  void wait(Ticks length) {
    now_ += length;
    merger_.follow({feed::Reference{selftest::kReferencePid},
                    ts::Pcr{(selftest::kSomeDay + now_.time_since_epoch()).time_since_epoch()},
                    500ms});
    merger_.release(now_);
  }

  feed::CopyMerger merger_{feed::kMostCopies, [](const ts::Batch& batch) {
                             for (const auto& packet : batch.packets) {
                               if (packet.bytes[0] != ts::kSyncByte) std::abort();
                             }
                           }};
  std::array<std::size_t, feed::kMostCopies> places_{};
  platform::Uptime now_;
};

/// Two bytes for each step: who does what, and how much.
void parse_copies(ByteView bytes) {
  ScriptedCopies copies;
  for (std::size_t at = 0; at + 1 < bytes.size(); at += 2)
    copies.obey(bytes[at] / 16U % feed::kMostCopies, bytes[at] % 16U, bytes[at + 1]);
}

std::vector<Bytes> copy_seeds() {
  Bytes script;
  for (int turn = 0; turn < 40; ++turn) script.insert(script.end(), {4, 19, 7, 7, 23, 7, 39, 7});
  return {script};
}

void parse_monitored(ByteView bytes) {
  monitor::StreamMonitor stream{"feed", 1};
  platform::Clocks now;
  // The length chooses between a feed and an output.
  const auto spacing = bytes.size() % 2 == 0 ? std::nullopt : std::optional<Ticks>{200ms};
  int count = 0;
  for (const ts::Packet& packet : ts::as_packets(bytes)) {
    now.uptime += 5ms;
    stream.take({&packet, 1}, spacing, now);
    if (++count % 16 == 0) stream.review(now);
  }
  stream.lose_sync("the end", now);
  stream.review(now);
}

}  // namespace

Targets feed_targets() {
  return {{"copies", {parse_copies, copy_seeds}}, {"monitor", {parse_monitored, packet_seeds}}};
}

}  // namespace sfn::fuzz
