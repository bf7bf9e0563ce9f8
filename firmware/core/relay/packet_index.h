#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace sfn::relay {

/// The hashes of the latest packets of a stream, by their numbers. It finds a packet by its hash if
/// that packet has come only once.
class PacketIndex {
 public:
  /// 1.4 s at the highest rate of T2-MI.
  static constexpr std::int64_t kCapacity = 65'536;
  /// In place of the hash of a packet that is lost or forgotten.
  static constexpr std::uint64_t kNoPacket = 0;

  /// The number of the next packet.
  std::int64_t end() const { return end_; }

  /// A packet that is not `distinct`, such as a null packet, is never found.
  void add(std::uint64_t hash, bool distinct) {
    hashes_[static_cast<std::size_t>(end_ % kCapacity)] = hash;
    if (Slot& slot = slot_of(hash); distinct) slot = {end_, at(slot.number) == hash};
    ++end_;
  }

  std::uint64_t at(std::int64_t number) const {
    const bool known = number >= 0 && number < end_ && number >= end_ - kCapacity + 1;
    return known ? hashes_[static_cast<std::size_t>(number % kCapacity)] : kNoPacket;
  }

  std::optional<std::int64_t> find(std::uint64_t hash) const {
    const Slot& slot = slots_[hash % slots_.size()];
    if (hash == kNoPacket || slot.repeated || at(slot.number) != hash) return {};
    return slot.number;
  }

 private:
  /// The latest packet whose hash leads here. One that another hash has displaced is not found.
  struct Slot {
    std::int64_t number = -1;
    bool repeated = false;
  };

  Slot& slot_of(std::uint64_t hash) { return slots_[hash % slots_.size()]; }

  std::int64_t end_ = 0;
  std::vector<std::uint64_t> hashes_ = std::vector<std::uint64_t>(kCapacity);
  std::vector<Slot> slots_ = std::vector<Slot>(kCapacity);
};

}  // namespace sfn::relay
