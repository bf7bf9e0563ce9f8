// What reads whole feeds beside the engine: the input selector, and the monitor.
#include "firmware/monitor/stream_monitor.h"
#include "tests/fuzz/target.h"
#include "tests/support/scripted_inputs.h"

namespace sfn::fuzz {
namespace {

/// Aborts unless every packet that the selector passes on is the true one, or is flagged.
void parse_copies(ByteView bytes) {
  if (!test::play_inputs(bytes).violation.empty()) std::abort();
}

std::vector<Bytes> copy_seeds() {
  return {test::random_input_script(1), test::random_input_script(2)};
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
