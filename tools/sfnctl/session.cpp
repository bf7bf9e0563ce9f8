#include "tools/sfnctl/session.h"

#include <fmt/core.h>
#include <unistd.h>

#include <iostream>

#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/text.h"
#include "firmware/management/client/event_filter.h"
#include "firmware/management/reports/status_report.h"
#include "platform/clock.h"
#include "platform/process.h"
#include "platform/storage.h"

namespace sfn::ctl {
namespace {

proto::Request confirmed(proto::Request request, const std::string& question) {
  confirm(question, request.has_order() ? "nothing has started" : "nothing has changed");
  if (request.has_order()) request.mutable_order()->set_confirmed(true);
  if (request.has_apply()) request.mutable_apply()->set_confirmed(true);
  if (request.has_carry()) request.mutable_carry()->set_confirmed(true);
  return request;
}

}  // namespace

Session::Session(const Options& options)
    : options_(options),
      site_(client::reach(options.site.empty() ? client::kDefaultSocket : options.site,
                          {options.token_file, options.ca_file})) {}

proto::Status Session::status() const {
  if (options_.multiplex.empty()) return site_->status();
  proto::Request request;
  request.mutable_get_status();
  return ask(request).status();
}

proto::Response Session::ask(proto::Request request) const {
  request.set_source(source_of_requests());
  request.set_local(request.local() || options_.local);
  if (!options_.multiplex.empty() && !request.has_multiplex())
    request.set_multiplex(ts::printable(options_.multiplex));
  auto response = client::call_until_finished(*site_, request);
  if (response.result() == proto::Response::OK) return response;
  if (options_.json && !request.has_get_file()) fmt::print("{}", client::to_json(response, true));
  std::string message =
      reports::harmless(response.message().empty() ? "refused" : response.message());
  message.pop_back();
  if (response.result() == proto::Response::INVALID) throw std::invalid_argument{message};
  if (response.result() == proto::Response::UNCONFIRMED) throw Question{message};
  throw std::runtime_error{message};
}

proto::Response Session::ask_and_confirm(const proto::Request& request) const {
  try {
    return ask(request);
  } catch (const Question& question) {
    return ask(confirmed(request, question.what()));
  }
}

int Session::tell(const proto::Request& request, const std::string& done) const {
  print(ask_and_confirm(request), done);
  return platform::kExitGood;
}

void Session::print(const proto::Response& response, const std::string& done) const {
  fmt::print("{}", options_.json ? client::to_json(response, true)
                                 : reports::harmless(response.text() + (response.message().empty()
                                                                            ? done
                                                                            : response.message())));
  static_cast<void>(std::fflush(stdout));
  for (const auto& warning : response.warnings()) {
    if (!options_.json) fmt::print(stderr, "warning: {}", reports::harmless(warning));
  }
}

proto::Response Session::file(proto::FileKind kind, proto::Edition edition,
                              const std::string& network, const std::string& multiplex) const {
  proto::Request request;
  if (!multiplex.empty()) request.set_multiplex(multiplex);
  request.mutable_get_file()->set_kind(kind);
  request.mutable_get_file()->set_edition(edition);
  request.mutable_get_file()->set_network(ts::printable(network));
  return ask(request);
}

std::vector<proto::Event> Session::events(const proto::Request::GetEvents& filter,
                                          std::size_t count) const {
  return client::latest_events([this](const proto::Request& request) { return ask(request); },
                               filter, count);
}

std::pair<std::optional<Utc>, std::optional<Utc>> time_range(const Options& options) {
  const auto read = [](const char* flag, const std::string& text) -> std::optional<Utc> {
    if (text.empty()) return {};
    constexpr std::string_view kUnits = "smhd";
    constexpr std::array<Ticks, 4> kLengths{1s, 1min, 1h, 24h};
    const std::size_t unit = text.find_first_not_of("0123456789");
    if (unit > 0 && unit < 6 && unit + 1 == text.size() &&
        kUnits.find(text[unit]) != std::string_view::npos)
      return platform::utc_now() - std::stoi(text) * kLengths.at(kUnits.find(text[unit]));
    // A month alone is its first day.
    if (const auto time = parse_utc(text.size() == 7 ? text + "-01" : text)) return time;
    throw std::invalid_argument{
        fmt::format("{}: write a time as in 2027-03, 2027-03-01 or 2027-03-01T02:00:00Z, or an age "
                    "as in 90m, 12h or 7d",
                    flag)};
  };
  const std::pair range{read("--since", options.since), read("--until", options.until)};
  if (range.first && range.second && range.first >= range.second)
    throw std::invalid_argument{"--since must be before --until"};
  return range;
}

void confirm(const std::string& question, const std::string& otherwise) {
  if (isatty(STDIN_FILENO) == 0) throw std::invalid_argument{question + " Give --yes to confirm."};
  fmt::print(stderr, "{} Type yes: ", question);
  std::string answer;
  if (!std::getline(std::cin, answer) || answer != "yes") throw std::runtime_error{otherwise};
}

proto::FileKind kind_of(const Options& options) {
  if (options.kind == "lineup") return proto::LINEUP;
  return options.kind == "plan" ? proto::PLAN : proto::SETTINGS;
}

std::string source_of_requests() {
  const char* invoker = secure_getenv("SUDO_USER");
  return invoker != nullptr ? "sfnctl of " + ts::printable(invoker) : "sfnctl";
}

proto::Request apply_request(const Options& options) {
  proto::Request request;
  auto& file = *request.mutable_apply();
  file.set_kind(kind_of(options));
  file.set_name(ts::printable(options.file));
  file.set_content(platform::read_file(options.file == "-" ? "/dev/stdin" : options.file,
                                       std::size_t{1} << 20U));
  return request;
}

}  // namespace sfn::ctl
