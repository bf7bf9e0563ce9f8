#pragma once

#include <map>

#include "firmware/daemon/journal.h"
#include "firmware/daemon/store.h"
#include "firmware/daemon/timekeeper.h"
#include "firmware/proto/api.pb.h"
#include "platform/machine.h"

namespace sfn::daemon {

/// Keeps TAI - UTC for good, and holdover until the next boot, after which nothing confirms
/// the clock.
class ClockStore {
 public:
  struct Memory {
    ClockReading reading{};
    /// See LinkTimer. A multiplex with a name has its own, since it may have its own head-end.
    Ticks held_seconds{};
    std::map<std::string, Ticks> held_seconds_by_multiplex{};
  };

  ClockStore(const std::filesystem::path& folder, const platform::Machine& machine,
             Journal& journal);

  /// What is missing or damaged counts as never known.
  Memory recall(const ClockSettings& settings) const;
  /// Writes only if that is due, or `at_once`.
  void keep(const Memory& memory, const ClockSettings& settings, Uptime now, bool at_once);

 private:
  Store store_;
  std::string boot_id_;
  proto::ClockMemory kept_;
  Uptime kept_at_ = platform::kBeforeBoot;
};

}  // namespace sfn::daemon
