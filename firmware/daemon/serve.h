#pragma once

#include "firmware/daemon/daemon.h"

namespace sfn::daemon {

/// Runs a daemon as a process under systemd, with its API on `socket` unless that is empty.
/// Returns when it is told to stop. A restart starts `argv` afresh in this process.
void serve(const Daemon::Options& options, const std::string& socket, Box& box,
           const Daemon::MakeRole& make_role, char** argv);

}  // namespace sfn::daemon
