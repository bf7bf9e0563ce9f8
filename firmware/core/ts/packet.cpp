#include "firmware/core/ts/packet.h"

#include <fmt/core.h>

namespace sfn::ts {

std::string to_string(Pid pid) { return fmt::format("{:#06x}", index(pid)); }

Packet Packet::stuffing(Pid pid, unsigned counter) {
  Packet packet{};
  packet.bytes.fill(0xFF);
  ts_init(packet.bytes.data());
  ts_set_payload(packet.bytes.data());
  packet.set_pid(pid);
  packet.set_counter(counter);
  return packet;
}

Packet Packet::with_pcr(Pid pid, Pcr pcr, unsigned counter) {
  Packet packet{};
  ts_init(packet.bytes.data());
  ts_set_adaptation(packet.bytes.data(), kPayloadSize - 1);
  packet.set_pid(pid);
  packet.set_counter(counter);
  packet.set_pcr(pcr);
  return packet;
}

const Packet& null_packet() {
  static const Packet packet = Packet::stuffing(Pid::kNull);
  return packet;
}

Packet lost_packet() {
  Packet lost = null_packet();
  lost.set_errored();
  return lost;
}

}  // namespace sfn::ts
