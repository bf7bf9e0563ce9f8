#pragma once

#include "drivers/biss/key_ring.h"
#include "firmware/daemon/alarms.h"
#include "firmware/daemon/journal.h"

namespace sfn::daemon {

/// A box's BISS keys, and the requests about them. Nothing but check values leaves it.
class KeyCommands {
 public:
  KeyCommands(const std::filesystem::path& state, Journal& journal);

  const biss::KeyRing& ring() const { return ring_; }

  /// Adds or removes a key, unless one of `plans` needs it. Returns words for the operator.
  std::string change(const proto::Request& request, std::span<const engine::Plan* const> plans,
                     const std::string& source);
  /// Why the plan cannot be radiated, if it cannot.
  std::optional<std::string> objection_to(const engine::Plan& plan) const;
  void find_faults(std::span<const engine::Plan* const> plans, Conditions& conditions) const;
  void describe(proto::Status& status) const;

 private:
  Journal& journal_;
  biss::KeyRing ring_;
};

}  // namespace sfn::daemon
