#pragma once

#include "firmware/core/relay/copy_state.h"
#include "firmware/core/relay/packet_index.h"
#include "firmware/core/relay/steps.h"

namespace sfn::relay {

/// The latest packets of one copy, numbered from its first.
class CopyLog {
 public:
  struct Entry {
    Received received;
    std::uint64_t hash = PacketIndex::kNoPacket;
    Uptime came;
    /// It has a time or a count in it, so it shows where the copy is. Tables and padding repeat.
    bool gives_place = false;

    bool is_lost() const { return hash == PacketIndex::kNoPacket; }
    bool is_distinct() const { return !is_lost() && received.packet.pid() != ts::Pid::kNull; }
  };

  explicit CopyLog(bool is_t2mi) : is_t2mi_(is_t2mi) {}

  /// It keeps packets for `kept_for`, and at most PacketIndex::kCapacity of them.
  const Entry& add(const Received& received, Uptime now, Ticks kept_for);

  std::int64_t begin() const { return index_.end() - std::ssize(entries_); }
  std::int64_t end() const { return index_.end(); }
  /// Null if it has not come yet, or is forgotten.
  const Entry* at(std::int64_t number) const {
    if (number < begin() || number >= end()) return nullptr;
    return &entries_[static_cast<std::size_t>(number - begin())];
  }
  std::optional<std::int64_t> find(std::uint64_t hash) const { return index_.find(hash); }
  /// The first packet that came at or after `time`.
  std::int64_t first_since(Uptime time) const;

  Uptime heard() const { return heard_; }
  /// Packets come, and some of them are MIPs or start T2-MI packets.
  bool flows(Uptime now) const;
  Ticks flowing_for(Uptime now) const { return flows(now) ? now - flowing_since_ : 0s; }

 private:
  bool is_t2mi_;
  std::deque<Entry> entries_;
  PacketIndex index_;
  Uptime heard_ = kBeforeBoot;
  Uptime marked_ = kBeforeBoot;
  Uptime flowing_since_;
};

}  // namespace sfn::relay
