#pragma once

#include <string>
#include <vector>

namespace sfn::web {

/// Becomes the program at `path`, which can then use only its standard input and output.
///
/// Landlock lets it read the system's programs and libraries, and no other file. A seccomp filter
/// refuses sockets, new processes and signals. It has limits on memory and processor time, runs
/// only when a core is idle, and is the first to be killed when memory is short. If any of this is
/// not possible, the call throws and the program does not run.
[[noreturn]] void run_in_sandbox(const std::string& path, std::vector<std::string> arguments);

}  // namespace sfn::web
