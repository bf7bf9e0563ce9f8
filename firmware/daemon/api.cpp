#include "firmware/daemon/api.h"

#include <fmt/format.h>
#include <pwd.h>

#include "firmware/core/ts/text.h"
#include "firmware/daemon/editions.h"
#include "firmware/management/client/client.h"
#include "firmware/management/client/multiplexes.h"

namespace sfn::daemon {
namespace {

using proto::Request;
using proto::Response;

constexpr std::uint32_t kMostEventsAtOnce = 1000;
constexpr const char* kPanelUser = "sfnpanel";
constexpr const char* kWebUser = "sfnweb";

std::string user_name(uid_t user) {
  passwd entry{};
  passwd* found = nullptr;
  std::array<char, 4096> buffer{};
  getpwuid_r(user, &entry, buffer.data(), buffer.size(), &found);
  return found != nullptr ? found->pw_name : fmt::format("uid {}", user);
}

void expect_known(proto::FileKind kind) {
  if (!proto::FileKind_IsValid(kind)) {
    throw std::invalid_argument{"this firmware does not know that kind of file"};
  }
}

void refuse(Response& response, Response::Result result, const std::string& message) {
  response.set_result(result);
  response.set_message(message);
}

bool is_ordered_to_mute(const proto::Status& status) {
  return std::ranges::any_of(client::views_of(status), [](const proto::Status& view) {
    return view.channel().silence() == proto::Status::BY_ORDER;
  });
}

bool is_for_a_multiplex(const Request& request) {
  return request.has_set_mute() || request.has_cancel_pending() || request.has_get_outages() ||
         request.has_get_clip() ||
         (request.has_get_file() && request.get_file().kind() == proto::PLAN) ||
         (request.has_apply() && request.apply().kind() == proto::PLAN) ||
         (request.has_roll_back() && request.roll_back() == proto::PLAN);
}

}  // namespace

std::string name_of(const Request::Apply& file) {
  return file.name().empty() ? noun_for(file.kind()) : ts::printable(file.name().substr(0, 200));
}

Response Api::answer(const Request& request, uid_t user) {
  Response response;
  try {
    if (client::only_reads(request)) {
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
    } else if (parts_.switches.get().local() && !request.local() && !request.apply().dry_run()) {
      refuse(response, Response::LOCKED,
             "the site is in local mode, so remote changes are refused");
    } else {
      std::string source = request.source().empty() ? "API" : request.source().substr(0, 100);
      // The web server names its own user. Any other client could claim to be anyone.
      if (!source.starts_with("web: ") || (!trusted && name != kWebUser)) source += ", as " + name;
      change_if_unchanged(request, source, response);
    }
  } catch (const std::invalid_argument& error) {
    refuse(response, Response::INVALID, error.what());
  } catch (const std::exception& error) {
    refuse(response, Response::FAILED, error.what());
  }
  return response;
}

std::string Api::multiplex_of(const Request& request) const {
  const auto names = parts_.role.multiplexes();
  const std::string& wanted = request.multiplex();
  const std::string all = fmt::format("{}", fmt::join(names, ", "));
  if (wanted.empty()) {
    if (!is_for_a_multiplex(request) || names.empty()) return "";
    if (names.size() == 1) return names.front();
    throw std::invalid_argument{
        fmt::format("this site has the multiplexes {}; choose one with --multiplex{}", all,
                    request.has_set_mute() ? ", or give --multiplex all" : "")};
  }
  if (names.empty()) throw std::invalid_argument{"this is a head-end, which has no multiplexes"};
  if (wanted == client::kAllMultiplexes && request.has_set_mute()) return "";
  if (std::ranges::count(names, wanted) == 0) {
    throw std::invalid_argument{fmt::format("this site has no multiplex \"{}\"; it has {}",
                                            ts::printable(wanted.substr(0, 64)),
                                            all.empty() ? "one multiplex, with no name" : all)};
  }
  // Whoever names a multiplex does not expect the others to be touched.
  if (!is_for_a_multiplex(request) && !client::only_reads(request) && names.size() > 1)
    throw std::invalid_argument{"this is for the whole box, so name no multiplex"};
  return wanted;
}

proto::Status Api::status_for(const Request& request, const std::string& multiplex) const {
  proto::Status status = parts_.status();
  const auto part = std::ranges::find(status.multiplexes(), multiplex, &proto::Status::multiplex);
  if (part != status.multiplexes().end()) status = client::view_of(status, *part);
  if (request.has_get_frames()) parts_.role.list_frames(status);
  return status;
}

void Api::read(const Request& request, Response& response) const {
  const std::string multiplex = multiplex_of(request);
  if (request.has_get_status() || request.has_get_frames()) {
    *response.mutable_status() = status_for(request, multiplex);
    if (request.with_editions())
      *response.mutable_editions() = editions_of(parts_.role, parts_.status());
  } else if (request.has_get_clip()) {
    response = parts_.recorder.clip(request.get_clip(), multiplex);
  } else if (request.has_get_inventory()) {
    *response.mutable_inventory() = parts_.role.inventory();
  } else if (request.has_get_outages()) {
    *response.mutable_outage_record() = parts_.role.outages(request.get_outages(), multiplex);
  } else if (request.has_get_recordings() || request.has_get_recording() || request.has_inspect()) {
    response = parts_.recorder.read(request);
  } else if (request.has_get_events()) {
    const auto& wanted = request.get_events();
    const auto limit = wanted.limit() == 0 ? 50 : std::min(wanted.limit(), kMostEventsAtOnce);
    for (const auto& event : parts_.journal.events().read(wanted, limit, multiplex))
      *response.add_events() = event;
  } else if (const auto text = parts_.role.file(request.get_file(), multiplex)) {
    // A comment in a legacy code page is no reason to refuse a file, but the API's text is UTF-8.
    response.set_text(ts::convert_text(*text, "UTF-8", "UTF-16BE")
                          ? *text
                          : ts::convert_text(*text, "ISO-8859-1", "UTF-8").value_or(""));
  } else {
    refuse(response, Response::NOT_FOUND,
           fmt::format("the site has no such {}", noun_for(request.get_file().kind())));
  }
  if (!request.has_get_file()) return;
  const proto::Status status = parts_.status();
  response.set_edition(
      edition_of(subject_of(request, multiplex, status).value(), parts_.role, status));
}

void Api::change_if_unchanged(const Request& request, const std::string& source,
                              Response& response) {
  if (!request.has_if_edition() && !request.apply().dry_run())
    return change(request, source, response);
  const proto::Status status = parts_.status();
  const auto subject = subject_of(request, multiplex_of(request), status);
  if (!subject)
    throw std::invalid_argument{"this request replaces nothing, so it takes no edition"};
  const std::string edition = edition_of(*subject, parts_.role, status);
  if (request.has_if_edition() && request.if_edition() != edition) {
    return refuse(response, Response::CONFLICT,
                  "this has changed since you reviewed it, so your request has changed nothing; "
                  "review it again");
  }
  change(request, source, response);
  if (request.apply().dry_run()) response.set_edition(edition);
}

Response Api::roll_back(proto::FileKind kind, const std::string& multiplex,
                        const std::string& source) {
  expect_known(kind);
  Request::Apply previous;
  previous.set_kind(kind);
  previous.set_name(fmt::format("previous {}", noun_for(kind)));
  Request::GetFile wanted;
  wanted.set_kind(kind);
  wanted.set_edition(proto::PREVIOUS);
  const auto text = parts_.role.file(wanted, multiplex);
  if (!text) {
    Response response;
    refuse(response, Response::NOT_FOUND, "the site has no " + previous.name());
    return response;
  }
  previous.set_force(true);
  previous.set_content(*text);
  return parts_.role.apply(previous, multiplex, "restored", source);
}

void Api::change(const Request& request, const std::string& source, Response& response) {
  const std::string multiplex = multiplex_of(request);
  proto::Switches switches = parts_.switches.get();
  if (request.has_apply()) {
    expect_known(request.apply().kind());
    if (request.apply().kind() == proto::SETTINGS && request.apply().has_schedule())
      throw std::invalid_argument{"settings cannot be scheduled"};
    response = parts_.role.apply(request.apply(), multiplex, "applied", source);
  } else if (request.has_roll_back()) {
    response = roll_back(request.roll_back(), multiplex, source);
  } else if (request.has_cancel_pending()) {
    response.set_message(parts_.role.cancel(request.cancel_pending(), multiplex, source));
  } else if (request.has_order()) {
    response = parts_.role.order(request.order(), source);
  } else if (request.has_add_biss_key() || request.has_remove_biss_key()) {
    response.set_message(parts_.role.change_keys(request, source));
  } else if (request.has_carry() || request.has_put_bundle() || request.has_add_card() ||
             request.has_remove_card()) {
    response = parts_.role.maintain(request, source);
  } else if (request.has_record() || request.has_remove_recording()) {
    response = parts_.recorder.change(request);
    parts_.journal.log_change(response.message(), source);
  } else if (request.has_update()) {
    response.set_message(
        parts_.updates.order(request.update(), parts_.machine.utc(), parts_.machine.uptime()));
    parts_.journal.log_change(response.message(), source);
  } else if (request.has_set_mute()) {
    set_mute(multiplex, request.set_mute(), source);
    if (!request.set_mute() && is_ordered_to_mute(status_for(request, multiplex)))
      response.add_warnings(
          "the head-end has ordered this site to mute, and only the head-end can end that");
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

/// With no name, or at a site with one multiplex, it is for all.
void Api::set_mute(const std::string& multiplex, bool muted, const std::string& source) {
  const auto names = parts_.role.multiplexes();
  const bool for_all = multiplex.empty() || names.size() < 2;
  const proto::Switches& before = parts_.switches.get();
  if (!for_all && client::is_muted(before, multiplex) == muted) return;
  proto::Switches switches = before;
  switches.set_muted(for_all && muted);
  switches.clear_muted_multiplexes();
  // A multiplex that was muted when it was removed is muted when it comes back.
  for (const std::string& name : before.muted_multiplexes()) {
    if (std::ranges::count(names, name) == 0) switches.add_muted_multiplexes(name);
  }
  for (const std::string& name : names) {
    if (!for_all && (name == multiplex ? muted : client::is_muted(before, name)))
      switches.add_muted_multiplexes(name);
  }
  parts_.role.follow(switches);
  set_switches(switches, muted ? "muted" : "unmuted", source, for_all ? "" : multiplex);
}

void Api::take_update_report(const proto::Update& report, Response& response) {
  if (auto hold = parts_.role.hold_reboot(report); !hold.empty())
    response.set_reboot_hold(std::move(hold));
  const auto before = parts_.updates.status(parts_.machine.uptime()).value_or(proto::Update{});
  if (const auto order = parts_.updates.report(report, parts_.machine.uptime())) {
    *response.mutable_order() = *order;
  } else if (report.phase() == proto::Update::FAILED && before.phase() == proto::Update::FAILED &&
             report.detail() != before.detail()) {
    // The alarm stands already, so its new text would not reach the log.
    parts_.journal.log(proto::WARNING, "system", "update failed: " + report.detail());
  } else if (report.phase() != before.phase() && report.phase() != proto::Update::FAILED) {
    parts_.journal.log(
        proto::INFO, "system",
        fmt::format("update {}: {}", client::to_text(report.phase()), report.detail()));
  }
}

void Api::set_switches(const proto::Switches& switches, const std::string& what,
                       const std::string& source, const std::string& multiplex) {
  const auto& now = parts_.switches.get();
  if (switches.muted() == now.muted() && switches.local() == now.local() &&
      std::ranges::equal(switches.muted_multiplexes(), now.muted_multiplexes()) &&
      switches.management().SerializeAsString() == now.management().SerializeAsString()) {
    return;
  }
  OperatorSwitches::check(switches);
  parts_.journal.of_multiplex(multiplex).log_change(what, source);
  try {
    parts_.switches.set(switches);
  } catch (const std::exception& error) {
    throw std::runtime_error{
        fmt::format("{}, but only until the next restart, unless the disk takes it by then: {}",
                    what, error.what())};
  }
}

}  // namespace sfn::daemon
