// The commands that only read.
#include <fmt/core.h>
#include <unistd.h>

#include <nlohmann/json.hpp>

#include "firmware/core/ts/text.h"
#include "firmware/management/client/event_filter.h"
#include "firmware/management/reports/status_report.h"
#include "firmware/management/reports/support_bundle.h"
#include "platform/clock.h"
#include "platform/process.h"
#include "platform/storage.h"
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
  fmt::print("{}", options.json ? client::to_json(status, true) : reports::status_report(status));
  return platform::kExitGood;
}

int watch(const Options& options) {
  const Session session{options};
  const char* between = isatty(STDOUT_FILENO) != 0 ? "\033[H\033[2J" : "\n";
  return keep_showing([&] {
    const auto status = session.status();
    fmt::print("{}", options.json ? client::to_json(status) + "\n"
                                  : between + reports::status_report(status));
  });
}

int alarms(const Options& options) {
  const auto status = Session{options}.status();
  if (!options.json) {
    fmt::print("{}", reports::alarm_report(status));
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
  constexpr std::size_t kUsualCount = 50;
  proto::Request request;
  auto& filter = *request.mutable_get_events();
  const auto [since, until] = time_range(options);
  if (since) *filter.mutable_since() = client::to_timestamp(*since);
  if (until) *filter.mutable_until() = client::to_timestamp(*until);
  if (!options.severity.empty()) filter.set_severity(client::severity_named(options.severity));
  if (!options.word.empty()) filter.set_word(ts::printable(options.word));
  const auto print = [&](const auto& events) {
    for (const proto::Event& event : events) {
      if (client::passes(event, filter))
        fmt::print("{}", options.json ? client::to_json(event) + "\n" : reports::event_line(event));
      filter.set_after(event.number());
    }
  };
  // Whoever asks for some events wants all of those.
  const bool wants_all = options.all || filter.ByteSizeLong() > 0;
  print(session.events(filter, options.count.value_or(wants_all ? SIZE_MAX : kUsualCount)));
  filter.set_limit(1000);
  const auto show = [&] { print(session.ask(request).events()); };
  return options.follow ? keep_showing(show) : platform::kExitGood;
}

int get(const Options& options) {
  const auto chosen = options.previous ? proto::PREVIOUS : proto::CURRENT;
  const auto response = Session{options}.file(
      kind_of(options), options.pending ? proto::PENDING : chosen, options.network);
  const std::string text =
      isatty(STDOUT_FILENO) != 0 ? reports::harmless(response.text()) : response.text();
  fmt::print("{}", options.json ? client::to_json(response, true) : text);
  return platform::kExitGood;
}

int bundle(const Options& options) {
  const std::string bytes = reports::support_bundle(Session{options}.site());
  platform::WholeFile file{options.file};
  file.write(platform::bytes_of(bytes));
  file.finish();
  fmt::print(stderr, "wrote {}\n", options.file);
  return platform::kExitGood;
}

}  // namespace sfn::ctl
