#include "firmware/management/web/api_requests.h"

#include <google/protobuf/util/json_util.h>

#include "firmware/management/client/client.h"

namespace sfn::web {
namespace {

using proto::Request;

void read_body(const HttpRequest& http, google::protobuf::Message& message) {
  const auto status = google::protobuf::util::JsonStringToMessage(http.body, &message);
  if (!status.ok())
    throw std::invalid_argument{"the body is no request: " +
                                std::string{status.message()}.substr(0, 200)};
}

Request::GetEvents event_filter_of(Arguments& arguments) {
  Request::GetEvents filter;
  filter.set_after(arguments.number("after"));
  filter.set_limit(static_cast<std::uint32_t>(arguments.number("limit")));
  if (const auto before = arguments.number("before"); before > 0) filter.set_before(before);
  if (const auto since = arguments.time("since"))
    *filter.mutable_since() = client::to_timestamp(*since);
  if (const auto until = arguments.time("until"))
    *filter.mutable_until() = client::to_timestamp(*until);
  if (const std::string word = arguments.text("word"); !word.empty()) filter.set_word(word);
  if (const std::string least = arguments.text("severity"); !least.empty())
    filter.set_severity(client::severity_named(least));
  return filter;
}

proto::FileKind kind_in(const std::string& route) {
  if (route.ends_with("lineup")) return proto::LINEUP;
  return route.find("settings") != std::string::npos ? proto::SETTINGS : proto::PLAN;
}

std::optional<Request> request_to_read(const std::string& route, Arguments& arguments) {
  Request request;
  if (route == "GET status") {
    request.mutable_get_status();
    if (arguments.flag("editions")) request.set_with_editions(true);
  } else if (route == "GET events") {
    *request.mutable_get_events() = event_filter_of(arguments);
  } else if (route == "GET outages") {
    auto& wanted = *request.mutable_get_outages();
    if (const auto since = arguments.time("since"))
      *wanted.mutable_since() = client::to_timestamp(*since);
    if (const auto until = arguments.time("until"))
      *wanted.mutable_until() = client::to_timestamp(*until);
  } else if (route == "GET recordings") {
    request.mutable_get_recordings();
  } else if (route == "GET inventory") {
    request.mutable_get_inventory();
  } else if (route == "GET inspect") {
    request.set_inspect(arguments.text("feed"));
  } else if (route == "GET plan" || route == "GET settings" || route == "GET lineup") {
    auto& wanted = *request.mutable_get_file();
    wanted.set_kind(kind_in(route));
    wanted.set_network(arguments.text("network"));
    if (arguments.flag("previous")) wanted.set_edition(proto::PREVIOUS);
    if (const auto age = arguments.number("previous"); age > 1)
      wanted.set_age(static_cast<std::uint32_t>(std::min<std::uint64_t>(age, UINT32_MAX)));
    if (arguments.flag("pending")) wanted.set_edition(proto::PENDING);
  } else {
    return {};
  }
  return request;
}

std::optional<Request> request_to_change(const std::string& route, const HttpRequest& http,
                                         Arguments& arguments) {
  Request request;
  if (route == "POST request") {
    read_body(http, request);
  } else if (route == "POST order") {
    read_body(http, *request.mutable_order());
  } else if (route == "PUT plan" || route == "PUT settings" || route == "PUT lineup") {
    auto& file = *request.mutable_apply();
    file.set_kind(kind_in(route));
    file.set_content(http.body);
    file.set_name(arguments.text("name"));
    file.set_dry_run(arguments.flag("dry_run"));
    file.set_force(arguments.flag("force"));
    file.set_confirmed(arguments.flag("confirmed"));
    file.set_network(arguments.text("network"));
    if (arguments.text("at") == "earliest") file.mutable_schedule();
    if (const auto at = file.has_schedule() ? std::nullopt : arguments.time("at"))
      *file.mutable_schedule()->mutable_activation() = client::to_timestamp(*at);
  } else if (route == "POST plan/rollback" || route == "POST settings/rollback") {
    request.set_roll_back(kind_in(route));
  } else if (route == "POST plan/cancel") {
    request.mutable_cancel_pending()->set_force(arguments.flag("force"));
    if (arguments.flag("all")) request.mutable_cancel_pending()->set_all(true);
    request.mutable_cancel_pending()->set_network(arguments.text("network"));
  } else if (route == "POST mute" || route == "POST unmute") {
    request.set_set_mute(route == "POST mute");
  } else {
    return {};
  }
  return request;
}

}  // namespace

std::optional<proto::Request> request_for(const std::string& route, const HttpRequest& http) {
  Arguments arguments{http};
  auto request = http.method == "GET" ? request_to_read(route, arguments)
                                      : request_to_change(route, http, arguments);
  if (!request) return {};
  if (route != "POST request" && http.arguments.contains("multiplex"))
    request->set_multiplex(arguments.text("multiplex"));
  if (http.method == "GET") return request;
  arguments.refuse_others();
  if (const auto edition = edition_wanted(http)) request->set_if_edition(*edition);
  return request;
}

}  // namespace sfn::web
