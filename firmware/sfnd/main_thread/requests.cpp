// How the daemon answers the API.
#include <fmt/core.h>
#include <pwd.h>

#include "firmware/config/explain.h"
#include "firmware/core/ts/text.h"
#include "firmware/daemon/diff.h"
#include "firmware/management/client/client.h"
#include "firmware/sfnd/main_thread/daemon.h"

namespace sfn::site {
namespace {

using proto::Request;
using proto::Response;

constexpr std::uint32_t kMostEventsAtOnce = 1000;
constexpr const char* kPanelUser = "sfnpanel";

std::string user_name(uid_t user) {
  passwd entry{};
  passwd* found = nullptr;
  std::array<char, 4096> buffer{};
  getpwuid_r(user, &entry, buffer.data(), buffer.size(), &found);
  return found != nullptr ? found->pw_name : fmt::format("uid {}", user);
}

const char* noun_for(proto::FileKind kind) { return kind == proto::PLAN ? "plan" : "settings"; }

void refuse(Response& response, Response::Result result, const std::string& message) {
  response.set_result(result);
  response.set_message(message);
}

}  // namespace

Response Daemon::answer(const Request& request, uid_t user) {
  Response response;
  try {
    if (request.has_get_status() || request.has_get_events() || request.has_get_file()) {
      read(request, response);
      return response;
    }
    const std::string name = user_name(user);
    const bool trusted = user == 0 || user == geteuid();
    if (request.has_report_update()) {
      if (!trusted) throw std::invalid_argument{"only sfnupdate reports on updates"};
      take_update_report(request.report_update(), response);
    } else if (request.local() && !trusted && name != kPanelUser) {
      refuse(response, Response::LOCKED, fmt::format("user {} cannot act as local", name));
    } else if (request.has_set_local() && !request.local()) {
      refuse(response, Response::LOCKED,
             "only the front panel or the console can switch between local and remote");
    } else if (configuration_.switches().local() && !request.local() &&
               !request.apply().dry_run()) {
      refuse(response, Response::LOCKED,
             "the site is in local mode, so remote changes are refused");
    } else {
      change(request,
             fmt::format("{}, as {}",
                         request.source().empty() ? "API" : request.source().substr(0, 100), name),
             response);
    }
  } catch (const std::invalid_argument& error) {
    refuse(response, Response::INVALID, error.what());
  } catch (const std::exception& error) {
    refuse(response, Response::FAILED, error.what());
  }
  return response;
}

void Daemon::read(const Request& request, Response& response) const {
  if (request.has_get_status()) {
    *response.mutable_status() = status();
  } else if (request.has_get_events()) {
    const auto& wanted = request.get_events();
    const auto limit = wanted.limit() == 0 ? 50 : std::min(wanted.limit(), kMostEventsAtOnce);
    for (const auto& event : events_.read(wanted.after(), limit)) *response.add_events() = event;
  } else if (const auto text =
                 configuration_.text(request.get_file().kind(), request.get_file().edition())) {
    // A comment in a legacy code page is no reason to refuse a file, but the API's text is UTF-8.
    response.set_text(ts::convert_text(*text, "UTF-8", "UTF-16BE")
                          ? *text
                          : ts::convert_text(*text, "ISO-8859-1", "UTF-8").value_or(""));
  } else {
    refuse(response, Response::NOT_FOUND,
           fmt::format("the site has no such {}", noun_for(request.get_file().kind())));
  }
}

void Daemon::change(const Request& request, const std::string& source, Response& response) {
  proto::Switches switches = configuration_.switches();
  if (request.has_apply()) {
    apply(request.apply(), "applied", source, response);
  } else if (request.has_roll_back()) {
    Request::Apply previous;
    previous.set_kind(request.roll_back());
    previous.set_name(fmt::format("previous {}", noun_for(request.roll_back())));
    const auto text = configuration_.text(request.roll_back(), proto::PREVIOUS);
    previous.set_force(true);
    previous.set_content(text.value_or(""));
    if (text) apply(previous, "restored", source, response);
    if (!text) refuse(response, Response::NOT_FOUND, "the site has no " + previous.name());
  } else if (request.has_cancel_pending()) {
    cancel(request.cancel_pending().force(), source, response);
  } else if (request.has_update()) {
    response.set_message(updates_.order(request.update(), platform::utc_now(), platform::uptime()));
    log(proto::INFO, "change", response.message(), source);
    write_log(true);
  } else if (request.has_set_mute()) {
    switches.set_muted(request.set_mute());
    if (transmitter_) transmitter_->exchange().muted = request.set_mute();
    set_switches(switches, request.set_mute() ? "muted" : "unmuted", source);
  } else if (request.has_set_local()) {
    switches.set_local(request.set_local());
    set_switches(switches, request.set_local() ? "switched to local" : "switched to remote",
                 source);
  } else if (request.has_set_management()) {
    const auto& management = *switches.mutable_management() = request.set_management();
    set_switches(
        switches,
        fmt::format("management address set to {}{}",
                    management.address().empty() ? "DHCP" : management.address(),
                    management.gateway().empty() ? "" : ", gateway " + management.gateway()),
        source);
  } else {
    refuse(response, Response::INVALID, "this firmware does not know the request");
  }
}

void Daemon::take_update_report(const proto::Update& report, Response& response) {
  const auto before = updates_.status(platform::uptime()).value_or(proto::Update{});
  if (const auto order = updates_.report(report, platform::uptime())) {
    *response.mutable_order() = *order;
  } else if (report.phase() != before.phase() && report.phase() != proto::Update::FAILED) {
    log(proto::INFO, "system",
        fmt::format("update {}: {}", client::to_text(report.phase()), report.detail()));
  }
}

void Daemon::set_switches(const proto::Switches& switches, const std::string& what,
                          const std::string& source) {
  const auto& now = configuration_.switches();
  if (switches.muted() == now.muted() && switches.local() == now.local() &&
      switches.management().SerializeAsString() == now.management().SerializeAsString()) {
    return;
  }
  Configuration::check(switches);
  log(proto::INFO, "change", what, source);
  write_log(true);
  try {
    configuration_.set(switches);
  } catch (const std::exception& error) {
    throw std::runtime_error{
        fmt::format("{}, but only until the next restart: {}", what, error.what())};
  }
}

void Daemon::apply(const Request::Apply& file, const std::string& verb, const std::string& source,
                   Response& response) {
  const proto::FileKind kind = file.kind();
  if (!proto::FileKind_IsValid(kind))
    throw std::invalid_argument{"this firmware does not know that kind of file"};
  const std::string name =
      file.name().empty() ? noun_for(kind) : ts::printable(file.name().substr(0, 200));
  auto candidate = configuration_.validate(kind, name, file.content());
  const auto& plan = configuration_.plan();
  const auto& settings = configuration_.settings();
  std::string current;
  if (kind == proto::PLAN && plan) current = plan->text;
  if (kind == proto::SETTINGS && settings) current = settings->text;
  response.set_text(daemon::unified_diff(current, candidate.text));
  const std::string what =
      candidate.plan ? "plan " + config::to_string(candidate.plan->fingerprint) : "settings";
  if (candidate.plan && candidate.differs && schedule(*candidate.plan, file, source, response))
    return;
  if (file.dry_run() || candidate.text == current) {
    response.set_message(
        fmt::format("{}: valid, {}", what,
                    candidate.differs ? "and not yet applied" : "and what the site runs"));
    return;
  }
  if (kind == proto::SETTINGS && options_.state.empty()) {
    throw std::invalid_argument{"sfnd runs without --state, so it cannot keep new settings"};
  }

  const bool differs = candidate.differs;
  try {
    configuration_.adopt(std::move(candidate));
  } catch (const std::exception& error) {
    throw std::runtime_error{fmt::format("nothing has changed: {}", error.what())};
  }
  log(proto::INFO, "change", fmt::format("{} {} from {}", verb, what, name), source);
  write_log(true);
  response.set_message(fmt::format("{} {}", verb, what));
  if (differs && kind == proto::PLAN) plan_waiting_ = true;
  if (differs && kind == proto::SETTINGS) {
    end_ = End::kRestart;
    response.mutable_message()->append("; sfnd restarts, and is off air for a few seconds");
  }
}

}  // namespace sfn::site
