// sfnctl availability: asks for the outage records, and joins those of a pair.
#include <fmt/format.h>

#include "firmware/management/client/multiplexes.h"
#include "firmware/management/client/wire.h"
#include "firmware/management/reports/availability_report.h"
#include "firmware/management/reports/status_report.h"
#include "platform/process.h"
#include "tools/sfnctl/fleet_session.h"
#include "tools/sfnctl/session.h"

namespace sfn::ctl {
namespace {

constexpr std::chrono::days kUsualDays{31};

struct BoxRecords {
  std::vector<reports::MultiplexRecord> multiplexes{};
  std::string problem{};
};

BoxRecords ask_box(const fleet::Member& member, const Options& options,
                   const proto::Request& wanted) {
  if (!member.heard.status || member.wrong_site())
    return {.problem = member.wrong_site().value_or(member.heard.failure)};
  BoxRecords box;
  const auto ask = [&](const proto::Request& request) {
    proto::Response response = member.site->call(request);
    if (!response.has_outage_record()) throw std::runtime_error{response.message()};
    return response;
  };
  for (const proto::Status& view : client::views_of(*member.heard.status)) {
    if (view.has_head_end() ||
        (!options.multiplex.empty() && view.multiplex() != options.multiplex) ||
        (!options.network.empty() && view.channel().network() != options.network))
      continue;
    proto::Request request = wanted;
    if (view.has_multiplex()) request.set_multiplex(view.multiplex());
    try {
      box.multiplexes.push_back(
          {member.name(), view.multiplex(), fleet::fetch_outages(ask, request)});
    } catch (const std::exception& error) {
      return {.problem = error.what()};
    }
  }
  return box;
}

reports::AvailabilityReport gather(const fleet::Members& members, const Options& options,
                                   const proto::Request& wanted) {
  std::vector<BoxRecords> boxes(members.size());
  fleet::in_parallel(
      members.size(),
      [&](std::size_t index) { boxes[index] = ask_box(members[index], options, wanted); },
      options.site_list.empty() ? fleet::Progress{} : show_progress("reading"));
  reports::AvailabilityReport report;
  std::map<std::pair<std::string, std::string>, std::size_t> halves;  // By pair and multiplex.
  for (std::size_t index = 0; index < members.size(); ++index) {
    const fleet::Member& member = members[index];
    if (!boxes[index].problem.empty())
      report.problems.emplace_back(member.name(), boxes[index].problem);
    for (reports::MultiplexRecord& own : boxes[index].multiplexes) {
      const std::string& pair = member.heard.status.value().pair().name();
      const auto half = halves.find({pair, own.multiplex});
      if (half != halves.end()) {
        reports::MultiplexRecord& both = report.multiplexes[half->second];
        both = {pair, own.multiplex, fleet::record_of_pair(both.record, own.record)};
        continue;
      }
      if (!pair.empty() && !options.site_list.empty())
        halves[{pair, own.multiplex}] = report.multiplexes.size();
      if (!pair.empty())
        own.note = fmt::format("only one box of the pair {}, which may have done better", pair);
      report.multiplexes.push_back(std::move(own));
    }
  }
  return report;
}

}  // namespace

int availability(const Options& options) {
  if (options.csv && options.json)
    throw std::invalid_argument{"give --csv or --json, and not both"};
  const auto length =
      options.by == "month" ? fleet::PeriodLength::kMonth : fleet::PeriodLength::kDay;
  const auto [since, until] = time_range(options);
  fleet::Members members;
  if (options.site_list.empty()) {
    const std::string place = options.site.empty() ? client::kDefaultSocket : options.site;
    members = fleet::enlist({{"", place}}, {options.token_file, options.ca_file});
    members.front().heard = {place, Session{options}.status(), ""};
  } else {
    members = enlist(options);
    fleet::poll_all(members, fleet::Depth::kStatus, show_progress("asking"));
  }

  Utc from = since.value_or(Utc{});
  if (!since && length == fleet::PeriodLength::kDay) {
    // By the sites' clocks, and the slowest of those, so that no site is left out.
    Utc now = until.value_or(Utc::max());
    for (const fleet::Member& member : members) {
      if (member.heard.status) now = std::min(now, client::utc_of(member.heard.status->time()));
    }
    from = std::chrono::floor<std::chrono::days>(now) - kUsualDays + 24h;
  }
  proto::Request wanted;
  *wanted.mutable_get_outages()->mutable_since() = client::to_timestamp(from);
  if (until) *wanted.mutable_get_outages()->mutable_until() = client::to_timestamp(*until);
  reports::AvailabilityReport report = gather(members, options, wanted);
  if (report.multiplexes.empty() && report.problems.empty())
    throw std::invalid_argument{
        "there is no such multiplex here; a head-end radiates nothing, so ask its sites"};
  report.since = from;
  report.until = until.value_or(Utc::max());
  report.length = length;
  report.lists_outages = options.outages;
  fmt::print("{}", options.json ? report.json() : options.csv ? report.csv() : report.text());
  static_cast<void>(std::fflush(stdout));
  for (const auto& [site, problem] : report.problems)
    fmt::print(stderr, "{}", reports::harmless(fmt::format("{} is left out: {}", site, problem)));
  return report.problems.empty() ? platform::kExitGood : platform::kExitFailed;
}

}  // namespace sfn::ctl
