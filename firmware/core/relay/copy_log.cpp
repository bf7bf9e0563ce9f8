#include "firmware/core/relay/copy_log.h"

#include <xxhash.h>

#include "firmware/core/engine/stamp.h"

namespace sfn::relay {
namespace {

// Three mega-frames in the slowest mode, since one or two MIPs may be missing.
constexpr Ticks kLongestWithoutMark = 3s;

bool gives_place(const ts::Packet& packet, bool is_t2mi) {
  if (is_t2mi) return packet.unit_start();
  if (packet.pid() == ts::Pid::kMip || packet.pcr()) return true;
  // A PES packet starts with these bytes, and then has a PTS.
  constexpr std::array<std::uint8_t, 3> kStartCode{0, 0, 1};
  const ts::ByteView payload = packet.payload();
  return packet.unit_start() &&
         (packet.scrambled() || (payload.size() > kStartCode.size() &&
                                 std::ranges::equal(payload.first<3>(), kStartCode)));
}

}  // namespace

const CopyLog::Entry& CopyLog::add(const Received& received, Uptime now, Ticks kept_for) {
  while (!entries_.empty() && (std::ssize(entries_) >= PacketIndex::kCapacity - 1 ||
                               now - entries_.front().came > kept_for))
    entries_.pop_front();
  const ts::Packet& packet = received.packet;
  std::uint64_t hash = PacketIndex::kNoPacket;
  if (!packet.errored()) {
    // A multiplexer may restamp a PCR on the PID of the T2-MI. In DVB-T, every byte is
    // radiated.
    const ts::ByteView bytes = is_t2mi_ ? packet.payload() : ts::ByteView{packet.bytes};
    hash = std::max<std::uint64_t>(
        XXH3_64bits_withSeed(bytes.data(), bytes.size(), packet.counter()), 1);
    if (!flows(now)) flowing_since_ = now;
    // A copy that has just come has had no time for a MIP.
    const bool has_returned = now - std::exchange(heard_, now) > engine::kLongestInterval;
    if (has_returned || (is_t2mi_ ? packet.unit_start() : packet.pid() == ts::Pid::kMip))
      marked_ = now;
  }
  const Entry& entry = entries_.emplace_back(
      Entry{received, hash, now, !packet.errored() && gives_place(packet, is_t2mi_)});
  index_.add(hash, entry.is_distinct());
  return entry;
}

std::int64_t CopyLog::first_since(Uptime time) const {
  return begin() + (std::ranges::lower_bound(entries_, time, {}, &Entry::came) - entries_.begin());
}

bool CopyLog::flows(Uptime now) const {
  return now - heard_ <= engine::kLongestInterval && now - marked_ <= kLongestWithoutMark;
}

}  // namespace sfn::relay
