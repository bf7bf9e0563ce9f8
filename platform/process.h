#pragma once

#include <functional>

namespace sfn::platform {

/// The exit codes of every program.
inline constexpr int kExitGood = 0;
inline constexpr int kExitFailed = 1;  ///< A failed check, or an unusable stream.
inline constexpr int kExitWrongCall = 2;

/// Runs a program's work. std::invalid_argument means a wrong call, plan or settings file; any
/// other exception a failure. Either is printed.
int run_program(const char* name, const std::function<int()>& work) noexcept;

/// From now on SIGTERM and SIGINT only set what stop_requested() reads, and SIGPIPE is ignored.
void catch_stop_signals();
bool stop_requested();

}  // namespace sfn::platform
