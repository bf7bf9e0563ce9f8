#include "firmware/daemon/packet_thread_watch.h"

namespace sfn::daemon {

void DriverMessages::add(const std::string& text) {
  unread_.with([&](auto& all) {
    if (all.size() < kMost) all.push_back(text);
  });
}

void DriverMessages::move_to(Journal& journal) {
  for (const auto& text : unread_.with([](auto& all) { return std::exchange(all, {}); })) {
    journal.log(proto::WARNING, "stream", text);
  }
}

void require_alive(const platform::Thread& thread) {
  if (const auto failure = thread.failure()) {
    throw std::runtime_error{"the packet thread has died: " + *failure};
  }
}

void find_thread_faults(const platform::Thread& thread, Conditions& conditions) {
  if (const std::string lacking = thread.shortfall(); !lacking.empty()) {
    conditions.push_back({AlarmKind::kNotRealTime, "", "the packet thread may stall: " + lacking});
  }
}

}  // namespace sfn::daemon
