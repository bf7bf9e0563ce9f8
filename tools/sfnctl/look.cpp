// The commands that only read.
#include <fmt/core.h>
#include <unistd.h>

#include <nlohmann/json.hpp>

#include "platform/clock.h"
#include "platform/process.h"
#include "tools/sfnctl/report.h"
#include "tools/sfnctl/session.h"

namespace sfn::ctl {
namespace {

/// Once a second until interrupted. A site that restarts is waited for.
template <class Show>
int keep_showing(const Show& show) {
  platform::catch_stop_signals();
  for (; !platform::stop_requested() && std::fflush(stdout) == 0;
       platform::sleep_until(platform::uptime() + 1s)) {
    try {
      show();
    } catch (const std::runtime_error& error) {
      fmt::print(stderr, "{}\n", error.what());
    }
  }
  return platform::kExitGood;
}

}  // namespace

int status(const Options& options) {
  const auto status = Session{options}.status();
  fmt::print("{}", options.json ? client::to_json(status, true) : status_report(status));
  return platform::kExitGood;
}

int watch(const Options& options) {
  const Session session{options};
  const char* between = isatty(STDOUT_FILENO) != 0 ? "\033[H\033[2J" : "\n";
  return keep_showing([&] {
    const auto status = session.status();
    fmt::print("{}",
               options.json ? client::to_json(status) + "\n" : between + status_report(status));
  });
}

int alarms(const Options& options) {
  const auto status = Session{options}.status();
  if (!options.json) {
    fmt::print("{}", alarm_report(status));
    return platform::kExitGood;
  }
  const auto all = nlohmann::ordered_json::parse(client::to_json(status));
  fmt::print("{}\n", nlohmann::ordered_json{{"alarms", all["alarms"]},
                                            {"cleared_alarms", all["cleared_alarms"]}}
                         .dump(1));
  return platform::kExitGood;
}

int events(const Options& options) {
  const Session session{options};
  std::uint64_t last = 0;
  const auto show = [&] {
    const auto response = session.events(last, options.count);
    for (const auto& event : response.events()) {
      fmt::print("{}", options.json ? client::to_json(event) + "\n" : event_line(event));
      last = event.number();
    }
  };
  show();
  return options.follow ? keep_showing(show) : platform::kExitGood;
}

int get(const Options& options) {
  const auto chosen = options.previous ? proto::PREVIOUS : proto::CURRENT;
  const auto response = Session{options}.file(
      kind_of(options), options.pending ? proto::PENDING : chosen, options.network);
  const std::string text = isatty(STDOUT_FILENO) != 0 ? harmless(response.text()) : response.text();
  fmt::print("{}", options.json ? client::to_json(response, true) : text);
  return platform::kExitGood;
}

}  // namespace sfn::ctl
