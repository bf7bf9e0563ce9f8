#pragma once

#include <memory>

#include "firmware/core/ts/packet.h"

namespace sfn::engine {

/// Stands for a key wherever the key itself must not be seen.
enum class KeyCheck : std::uint32_t {};

/// A key, ready for use by one engine. What it makes of a packet depends on nothing else.
class Cipher {
 public:
  static constexpr std::size_t kMostAtOnce = 512;

  virtual ~Cipher() = default;
  /// Changes only the payloads.
  virtual void descramble(std::span<ts::Packet> packets) = 0;
};

/// A key that a plan names.
struct PlanKey {
  static constexpr std::size_t kMost = 64;

  KeyCheck check{};
  std::shared_ptr<Cipher> cipher{};  ///< Not from the plan's file. Null where the key is lacking.
};

}  // namespace sfn::engine
