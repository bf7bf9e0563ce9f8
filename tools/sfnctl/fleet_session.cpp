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

namespace {

/// A site with no control channel names no network, and must not be passed over for that. It
/// belongs to the list's only one; among several, nobody can tell.
void place_sites_without_neighbours(fleet::Members& members, const std::string& network) {
  const auto is_of_another = [&](const fleet::Member& member) {
    const auto& status = member.heard.status;
    return status && !status->channel().network().empty() && status->channel().network() != network;
  };
  const bool several = std::ranges::any_of(members, is_of_another);
  for (auto& member : members) {
    auto& [place, status, failure] = member.heard;
    if (!status || status->has_head_end() || !status->channel().network().empty()) continue;
    status->mutable_channel()->set_network(network);
    if (!several) continue;
    status.reset();
    failure = "it has no control channel, so its network is unknown; give it a list of its own";
  }
}

/// Leaves of each site's status the multiplex that the options choose. Returns false for a site
/// that is known not to have it.
bool choose_multiplex(fleet::Member& member, const Options& options) {
  auto& [place, status, failure] = member.heard;
  if (!status || status->has_head_end() || member.wrong_site()) return true;
  if (options.multiplex.empty() && (options.network.empty() || status->multiplexes().empty()))
    return true;
  auto views = client::views_of(*status);
  const bool may_be_unnamed =
      options.multiplex.empty()
          ? std::ranges::any_of(views, [](const auto& view) { return !view.has_channel(); })
          : !views.front().has_multiplex();
  std::erase_if(views, [&](const proto::Status& view) {
    return options.multiplex.empty() ? view.channel().network() != options.network
                                     : view.multiplex() != options.multiplex;
  });
  if (views.size() == 1) {
    status = std::move(views.front());
    return true;
  }
  if (views.empty() && !may_be_unnamed) return false;
  // A site that is passed over would jam its neighbours.
  status.reset();
  failure = options.multiplex.empty()
                ? "the network does not tell which of its multiplexes is meant; give --multiplex"
                : "its one multiplex has no name; name it in the settings, or give --network";
  return true;
}

}  // namespace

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
  std::erase_if(members, [&](fleet::Member& member) { return !choose_multiplex(member, options); });
  if (members.empty()) {
    throw std::invalid_argument{options.multiplex.empty() ? "the list has no site of that network"
                                                          : "no site has a multiplex of that name"};
  }
  if (options.site_list.empty()) return members;
  if (!options.network.empty()) place_sites_without_neighbours(members, options.network);
  std::erase_if(members, [&](const fleet::Member& member) {
    const auto& status = member.heard.status;
    if (!status || member.wrong_site()) return false;
    return status->has_head_end() ||
           (!options.network.empty() && status->channel().network() != options.network);
  });
  if (members.empty()) {
    throw std::invalid_argument{fmt::format("the list has no site{}", options.network.empty()
                                                                          ? ", only head-ends"
                                                                          : " of that network")};
  }
  return members;
}

void require_one_sfn(const fleet::Members& members) {
  std::set<std::string> networks;
  for (const auto& member : members) {
    if (!member.heard.status) continue;
    networks.insert(member.heard.status->channel().network());
    // One site with several would refuse, but only after the others had cancelled their plans.
    if (!member.heard.status->multiplexes().empty()) {
      throw std::invalid_argument{
          ts::printable(member.name()) +
          " has several multiplexes; choose one with --multiplex or --network"};
    }
  }
  networks.erase("");
  if (networks.size() > 1) {
    throw std::invalid_argument{
        fmt::format("the list has sites of the networks {}; choose one with --network",
                    fmt::join(networks, ", "))};
  }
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
