#include "platform/process.h"

#include <atomic>
#include <csignal>
#include <cstdio>
#include <stdexcept>

namespace sfn::platform {
namespace {

std::atomic<bool> stop_signal_caught{false};

void complain(const char* name, const char* what) {
  static_cast<void>(std::fflush(stdout));
  static_cast<void>(std::fprintf(stderr, "%s: %s\n", name, what));
}

}  // namespace

int run_program(const char* name, const std::function<int()>& work) noexcept {
  try {
    return work();
  } catch (const std::invalid_argument& error) {
    complain(name, error.what());
    return kExitWrongCall;
  } catch (const std::exception& error) {
    complain(name, error.what());
    return kExitFailed;
  }
}

void catch_stop_signals() {
  struct sigaction action{};
  action.sa_handler = [](int /*signal*/) { stop_signal_caught = true; };
  sigaction(SIGTERM, &action, nullptr);
  sigaction(SIGINT, &action, nullptr);
  action.sa_handler = SIG_IGN;
  sigaction(SIGPIPE, &action, nullptr);
}

bool stop_requested() { return stop_signal_caught; }

}  // namespace sfn::platform
