#pragma once

#include <algorithm>
#include <atomic>

#include "drivers/feed/source.h"

namespace sfn::feed {

/// Tells a tuner's thread whether the packet thread sees the feed's reference PCRs. While no plan
/// names their PID, any sound packet counts.
class ReferenceWatch {
 public:
  void follow(const SelectorContext& selector_context) { reference_ = selector_context.reference; }

  void take(const ts::Batch& batch) {
    const auto counts = [this](const ts::Packet& packet) {
      return !packet.errored() &&
             (!reference_ || (packet.pid() == reference_->pid && packet.pcr()));
    };
    if (!seen_ && std::ranges::any_of(batch.packets, counts)) seen_ = true;
  }

  /// For the tuner's thread: whether one has come since the last call.
  bool seen() { return seen_.exchange(false); }

 private:
  std::optional<redundancy::Reference> reference_;
  std::atomic<bool> seen_{false};
};

}  // namespace sfn::feed
