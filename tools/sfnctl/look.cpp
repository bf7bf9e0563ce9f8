// The commands that only read.
#include <fmt/core.h>
#include <unistd.h>

#include <atomic>
#include <nlohmann/json.hpp>
#include <thread>

#include "platform/clock.h"
#include "platform/process.h"
#include "tools/sfnctl/agreement.h"
#include "tools/sfnctl/report.h"
#include "tools/sfnctl/session.h"

namespace sfn::ctl {
namespace {

constexpr std::size_t kSitesAskedAtOnce = 64;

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

/// All at nearly the same time, so that their lists of frames overlap.
std::vector<Witness> ask_all(const Options& options) {
  std::vector<std::unique_ptr<client::Site>> sites;
  std::vector<Witness> witnesses(options.sites.size());
  sites.reserve(witnesses.size());
  for (const auto& place : options.sites) {
    sites.push_back(client::reach(place, {options.token_file, options.ca_file}));
  }
  std::atomic<std::size_t> next{0};
  std::vector<std::jthread> askers(std::min(sites.size(), kSitesAskedAtOnce));
  for (auto& asker : askers) {
    asker = std::jthread{[&] {
      for (std::size_t index = next++; index < sites.size(); index = next++) {
        witnesses[index] = question(options.sites[index], *sites[index]);
      }
    }};
  }
  askers.clear();
  return witnesses;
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
  const auto all = nlohmann::json::parse(client::to_json(status));
  fmt::print(
      "{}\n",
      nlohmann::json{{"alarms", all["alarms"]}, {"cleared_alarms", all["cleared_alarms"]}}.dump(1));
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

int compare(const Options& options) {
  const auto witnesses = ask_all(options);
  const auto verdicts = judge_agreement(witnesses);
  constexpr std::array kWords{"same", "ODD", "DISPUTED", "unknown"};
  auto sites = nlohmann::ordered_json::array();
  std::string text;
  for (std::size_t index = 0; index < witnesses.size(); ++index) {
    const auto status = witnesses[index].status.value_or(proto::Status{});
    const char* word = kWords.at(static_cast<std::size_t>(verdicts[index].kind));
    sites.push_back({{"place", witnesses[index].place},
                     {"site", status.site()},
                     {"plan_fingerprint", status.plan_fingerprint()},
                     {"verdict", word},
                     {"detail", verdicts[index].detail}});
    text += fmt::format("{:<9}{:<20} plan {:<16}  {}\n", word,
                        status.site().empty() ? witnesses[index].place : status.site(),
                        status.plan_fingerprint(), verdicts[index].detail);
  }
  const auto count = [&](Verdict::Kind kind) {
    return std::ranges::count(verdicts, kind, &Verdict::kind);
  };
  const bool agree = count(Verdict::Kind::kSame) == std::ssize(verdicts);
  const char* otherwise = count(Verdict::Kind::kOdd) + count(Verdict::Kind::kDisputed) > 0
                              ? "the sites send different frames, or at different times"
                              : "not every site could be compared";
  text += agree ? "all sites send the same frames" : otherwise;
  const nlohmann::ordered_json report{{"agree", agree}, {"sites", sites}};
  fmt::print("{}", options.json
                       ? report.dump(1, ' ', false, nlohmann::json::error_handler_t::replace) + "\n"
                       : harmless(text));
  return agree ? platform::kExitGood : platform::kExitFailed;
}

}  // namespace sfn::ctl
