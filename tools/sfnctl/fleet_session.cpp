#include "tools/sfnctl/fleet_session.h"

#include <fmt/format.h>
#include <unistd.h>

#include <map>
#include <nlohmann/json.hpp>

#include "firmware/core/ts/text.h"
#include "platform/clock.h"
#include "platform/process.h"
#include "tools/sfnctl/session.h"

namespace sfn::ctl {

fleet::Members enlist(const Options& options) {
  client::Credentials credentials{options.token_file, options.ca_file};
  if (options.sites.empty()) {
    credentials.patience = options.timeout_s * 1s;
    return fleet::enlist(fleet::read_site_list(options.site_list), credentials);
  }
  std::vector<fleet::Entry> entries;
  entries.reserve(options.sites.size());
  for (const auto& address : options.sites) entries.push_back({"", address});
  return fleet::enlist(entries, credentials);
}

fleet::Progress show_progress(const std::string& doing) {
  const bool terminal = isatty(STDERR_FILENO) != 0;
  return [doing, terminal, due = platform::uptime() + (terminal ? 0s : 1s)](
             std::size_t done, std::size_t all) mutable {
    if (terminal) {
      fmt::print(stderr, "\r\033[K{}",
                 done < all ? fmt::format("{}: {} of {}", doing, done, all) : "");
    } else if (platform::uptime() >= due) {
      fmt::print(stderr, "{}: {} of {}\n", doing, done, all);
      due = platform::uptime() + 1s;
    }
    return true;
  };
}

fleet::Members listed_sites(const Options& options, fleet::Depth depth) {
  auto members = enlist(options);
  fleet::poll_all(members, depth, show_progress("asking"));
  fleet::keep_chosen(members, {options.multiplex, options.network, !options.site_list.empty()});
  return members;
}

std::optional<Outcome> obstacle(const fleet::Member& member, const Options& options) {
  const auto& status = member.heard.status;
  if (!status) return Outcome{"UNREACHABLE", member.heard.failure};
  if (const auto words = member.wrong_site()) return Outcome{"UNREACHABLE", *words};
  if (status->switches().local() && !options.local) return Outcome{"LOCAL", "it is in local mode"};
  return {};
}

Outcome ask(const fleet::Member& member, proto::Request request, const Options& options,
            const std::string& word) {
  request.set_source(source_of_requests());
  request.set_local(options.local);
  if (const auto& status = member.heard.status;
      status && status->has_multiplex() && !request.has_update())
    request.set_multiplex(status->multiplex());
  try {
    const auto response = member.site->call(request);
    if (response.result() != proto::Response::OK) return {"REFUSED", response.message()};
    Outcome outcome{word, response.message(), true};
    for (const auto& warning : response.warnings()) outcome.detail += "; warning: " + warning;
    return outcome;
  } catch (const std::exception& error) {
    return {"UNREACHABLE", error.what()};
  }
}

void Account::add(const std::string& name, const std::string& address, const Outcome& outcome) {
  lines_.push_back({name, address, outcome});
  if (json_) return;
  fmt::print("{}\n",
             ts::printable(fmt::format("{:<12}{:<20} {}", outcome.word, name, outcome.detail)));
  static_cast<void>(std::fflush(stdout));
}

int Account::close(const std::string& conclusion, int code) const {
  auto sites = nlohmann::ordered_json::array();
  std::map<std::string, int> counts;
  for (const auto& [site, address, outcome] : lines_) {
    sites.push_back({{"site", site},
                     {"address", address},
                     {"outcome", outcome.word},
                     {"detail", outcome.detail}});
    ++counts[outcome.word];
    if (!outcome.good) code = std::max(code, platform::kExitFailed);
  }
  std::vector<std::string> totals;
  totals.reserve(counts.size());
  for (const auto& [word, count] : counts) totals.push_back(fmt::format("{} {}", count, word));
  nlohmann::ordered_json report{{"conclusion", conclusion}, {"sites", sites}};
  for (const auto& [field, text] : more) report[field] = text;
  fmt::print("{}\n",
             json_ ? report.dump(1, ' ', false, nlohmann::ordered_json::error_handler_t::replace)
                   : ts::printable(fmt::format("{}: {}", fmt::join(totals, ", "), conclusion)));
  return code;
}

}  // namespace sfn::ctl
