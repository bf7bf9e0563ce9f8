#pragma once

#include "firmware/daemon/alarms.h"
#include "firmware/daemon/journal.h"
#include "platform/thread.h"

// How the main thread of either daemon watches its packet thread.
namespace sfn::daemon {

/// What the drivers' own threads have to say, on its way to the event log.
class DriverMessages {
 public:
  /// Past this many unread ones, they are dropped.
  static constexpr std::size_t kMost = 64;

  void add(const std::string& text);
  void move_to(Journal& journal);

 private:
  platform::Guarded<std::vector<std::string>> unread_;
};

/// Throws if it has died.
void require_alive(const platform::Thread& thread);
void find_thread_faults(const platform::Thread& thread, Conditions& conditions);

}  // namespace sfn::daemon
