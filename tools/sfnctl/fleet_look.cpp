// The commands that read many sites.
#include <fmt/format.h>

#include <map>
#include <nlohmann/json.hpp>

#include "firmware/core/ts/text.h"
#include "firmware/management/fleet/overview.h"
#include "platform/process.h"
#include "tools/sfnctl/fleet_session.h"

namespace sfn::ctl {
namespace {

using Row = proto::Overview::Site;

std::string_view word_for(Row::Health health) {
  constexpr std::array kWords{"well", "warning", "FAULT", "OFF AIR", "UNREACHABLE", "DIFFERS"};
  return kWords.at(static_cast<std::size_t>(health));
}

std::string status_line(const Row& site) {
  if (!site.has_state()) return site.note();
  const std::string next =
      site.next_plan_fingerprint().empty() ? "" : ", next " + site.next_plan_fingerprint();
  std::string alerts;
  for (const auto& alert : site.alerts()) alerts += client::to_text(alert) + "; ";
  return fmt::format(
      "{:<10}{:<17} {:<8} {:>7}  {:<9}{}", client::to_text(site.state()),
      site.multiplexes().empty() ? (site.head_end() ? "head-end" : site.plan_fingerprint()) + next
                                 : fmt::format("{} multiplexes", site.multiplexes_size()),
      site.firmware(), site.has_margin_ms() ? fmt::format("{:.0f} ms", site.margin_ms()) : "-",
      site.head_end() ? "" : site.agreement(), alerts + site.note());
}

std::string alarms_line(const Row& site) {
  if (site.health() == Row::UNREACHABLE) return site.note();
  std::vector<std::string> alarms;
  for (const auto& alarm : site.alarms())
    alarms.push_back(fmt::format("{} {}: {}", client::to_text(alarm.severity()), alarm.name(),
                                 client::text_of(alarm)));
  return alarms.empty() ? "no alarms" : fmt::format("{}", fmt::join(alarms, "; "));
}

int show_overview(const Options& options, std::string (*describe)(const Row&)) {
  if (!options.network.empty())
    throw std::invalid_argument{"this shows the whole list; drop --network"};
  if (!options.multiplex.empty())
    throw std::invalid_argument{"this shows the whole list; drop --multiplex"};
  auto members = enlist(options);
  const auto overview = fleet::take_overview(members, show_progress("asking"));
  std::map<Row::Health, int> counts;
  std::string text;
  for (const auto& site : overview.sites()) {
    ++counts[site.health()];
    std::string line =
        fmt::format("{:<12}{:<20} {}", word_for(site.health()), site.name(), describe(site));
    text += ts::printable(line.erase(line.find_last_not_of(' ') + 1)) + '\n';
  }
  text += fmt::format("{} sites", overview.sites_size());
  for (const auto& [health, count] : counts)
    text += fmt::format(", {} {}", count, word_for(health));
  fmt::print("{}", options.json ? client::to_json(overview, true) : text + '\n');
  return counts.contains(Row::UNREACHABLE) ? platform::kExitFailed : platform::kExitGood;
}

}  // namespace

int fleet_status(const Options& options) { return show_overview(options, status_line); }

int fleet_alarms(const Options& options) { return show_overview(options, alarms_line); }

int compare(const Options& options) {
  using Kind = fleet::Agreement::Kind;
  if (options.sites.empty() && options.site_list.empty())
    throw std::invalid_argument{"compare needs two sites or more, or --sites"};
  const auto members = listed_sites(options, fleet::Depth::kAllFrames);
  auto verdicts = fleet::judge_members(members);
  const bool grouped = std::ranges::any_of(members, [](const fleet::Member& member) {
    return member.heard.status && !member.heard.status->multiplexes().empty();
  });
  if (grouped) std::ranges::stable_sort(verdicts, {}, &fleet::Judged::network);
  auto sites = nlohmann::ordered_json::array();
  std::string text;
  std::string heading;
  for (auto& [index, network, heard, verdict] : verdicts) {
    const fleet::Member& member = members[index];
    const auto status = heard.status.value_or(proto::Status{});
    if (const auto words = member.wrong_site()) verdict = {Kind::kUnknown, *words};
    sites.push_back({{"place", member.entry.address},
                     {"site", member.entry.name.empty() ? status.site() : member.entry.name},
                     {"plan_fingerprint", status.plan_fingerprint()},
                     {"verdict", to_text(verdict.kind)},
                     {"detail", verdict.detail}});
    if (grouped) sites.back().update({{"network", network}, {"multiplex", status.multiplex()}});
    if (grouped && std::exchange(heading, network) != network)
      text += ts::printable("network " + network) + '\n';
    const bool is_named = grouped && status.has_multiplex() && status.multiplex() != network;
    text += ts::printable(fmt::format("{:<9}{:<20} plan {:<16}  {}", to_text(verdict.kind),
                                      member.name() + (is_named ? ", " + status.multiplex() : ""),
                                      status.plan_fingerprint(), verdict.detail)) +
            '\n';
  }
  const auto count = [&](Kind kind) {
    return std::ranges::count(verdicts, kind, [](const auto& one) { return one.agreement.kind; });
  };
  const bool agree = count(Kind::kSame) == std::ssize(verdicts);
  const char* otherwise = count(Kind::kOdd) + count(Kind::kDisputed) > 0
                              ? "the sites send different frames, or at different times"
                              : "not every site could be compared";
  text += agree ? "all sites send the same frames" : otherwise;
  const nlohmann::ordered_json report{{"agree", agree}, {"sites", sites}};
  fmt::print("{}\n", options.json ? report.dump(1, ' ', false,
                                                nlohmann::ordered_json::error_handler_t::replace)
                                  : text);
  return agree ? platform::kExitGood : platform::kExitFailed;
}

}  // namespace sfn::ctl
