// Preloaded into a daemon, this says that the system clock is disciplined. A test cannot make it
// so, since the kernel's clock belongs to the whole machine.
#include <sys/timex.h>

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): glibc's is reserved.
extern "C" int adjtimex(timex* state) noexcept {
  state->maxerror = 500;
  return TIME_OK;
}
