#include "firmware/daemon/serve.h"

#include <spdlog/sinks/stdout_color_sinks.h>
#include <spdlog/spdlog.h>
#include <systemd/sd-daemon.h>

#include "firmware/daemon/api_server.h"
#include "firmware/management/client/client.h"
#include "platform/process.h"

namespace sfn::daemon {
namespace {

// Between rounds of the API, so that a flood of requests leaves the processor to others.
constexpr Ticks kApiPause = 2ms;
constexpr Ticks kNotifyInterval = 1s;

/// DPDK can start only once in a process, so new settings need a new one.
[[noreturn]] void restart(char** argv) {
  const std::string program = std::filesystem::read_symlink("/proc/self/exe");
  close_range(3, ~0U, CLOSE_RANGE_CLOEXEC);
  execv(std::filesystem::exists(program) ? program.c_str() : "/proc/self/exe", argv);
  platform::throw_errno("cannot restart " + program);
}

/// systemd restarts the daemon if either thread stops.
void notify_systemd(const proto::Status& status) {
  const std::string line = fmt::format("{}STATUS={}{}{}", status.stalled() ? "" : "WATCHDOG=1\n",
                                       client::to_text(status.state()),
                                       status.reason().empty() ? "" : ": ", status.reason());
  sd_notify(0, line.c_str());
}

End run_until_end(Daemon& daemon, std::optional<ApiServer>& api) {
  auto reviewed = platform::kBeforeBoot;
  auto notified = platform::kBeforeBoot;
  while (!daemon.end() && !platform::stop_requested()) {
    const auto now = platform::uptime();
    if (now - reviewed >= Daemon::kReviewInterval) {
      reviewed = now;
      daemon.review();
    }
    if (now - notified >= kNotifyInterval) {
      notified = now;
      notify_systemd(daemon.status());
    }
    if (api) {
      api->serve(Daemon::kReviewInterval, [&](const proto::Request& request, uid_t user) {
        return daemon.answer(request, user);
      });
    }
    platform::sleep_until(platform::uptime() + (api ? kApiPause : Daemon::kReviewInterval));
  }
  return platform::stop_requested() ? End::kStopped : daemon.end().value_or(End::kStopped);
}

}  // namespace

void serve(const Daemon::Options& options, const std::string& socket, Box& box,
           const Daemon::MakeRole& make_role, char** argv) {
  spdlog::set_default_logger(spdlog::stderr_color_mt(options.program));
  spdlog::set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %^%l%$ %v", spdlog::pattern_time_type::utc);
  platform::catch_stop_signals();
  End end{};
  {
    std::optional<ApiServer> api;
    // A second daemon on the same socket must fail before it sends anything.
    Daemon daemon{options, box, [&](const Services& services) {
                    if (!socket.empty()) api.emplace(socket);
                    return make_role(services);
                  }};
    sd_notify(0, "READY=1");
    end = run_until_end(daemon, api);
    daemon.finish(end);
  }
  if (end == End::kRestart) restart(argv);
}

}  // namespace sfn::daemon
