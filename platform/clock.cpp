#include "platform/clock.h"

#include <sys/timex.h>

#include <ctime>
#include <fstream>

namespace sfn::platform {
namespace {

// Nanoseconds since 1970 would overflow on their way to ticks, so the seconds go separately.
Ticks read_clock(clockid_t clock) {
  timespec now{};
  clock_gettime(clock, &now);
  return now.tv_sec * 1s + std::chrono::floor<Ticks>(now.tv_nsec * 1ns);
}

}  // namespace

KernelClock kernel_clock() {
  timex state{};
  if (adjtimex(&state) < 0) return {};
  // STA_UNSYNC says less: chrony clears it only with "rtcsync", and it returns only at 16 s.
  return {state.maxerror * 1us, state.tai * 1s};
}

std::string boot_id() {
  std::string id;
  std::ifstream{"/proc/sys/kernel/random/boot_id"} >> id;
  return id;
}

Utc utc_now() { return Utc{read_clock(CLOCK_REALTIME)}; }

Uptime uptime() { return Uptime{read_clock(CLOCK_MONOTONIC)}; }

void sleep_until(Uptime time) {
  // The kernel would set a timer even so, which costs as much as sending a datagram.
  if (time <= uptime()) return;
  const Ticks ticks = time.time_since_epoch();
  const timespec deadline{.tv_sec = ticks / 1s, .tv_nsec = ticks % 1s / 1ns};
  clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &deadline, nullptr);
}

}  // namespace sfn::platform
