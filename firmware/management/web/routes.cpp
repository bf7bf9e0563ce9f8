#include "firmware/management/web/routes.h"

#include <fmt/format.h>
#include <google/protobuf/util/json_util.h>

#include <nlohmann/json.hpp>
#include <set>

#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/text.h"
#include "firmware/management/client/figures.h"
#include "firmware/management/client/multiplexes.h"
#include "firmware/management/web/metrics.h"

namespace sfn::web {
namespace {

using Json = nlohmann::json;
using proto::Request;
using proto::Response;

constexpr const char* kCookie = "__Host-sfnsync";
constexpr const char* kApi = "/api/v1/";
constexpr std::size_t kSamplesKept = 900;
constexpr std::size_t kLargestLogin = 2048;

HttpResponse refusal(unsigned status, const std::string& message) {
  const char* result = status == 400 ? "INVALID" : "FAILED";
  return {.status = status,
          .body = Json{{"result", result}, {"message", ts::printable(message)}}.dump() + "\n"};
}

std::string session_cookie(const std::string& value) {
  return fmt::format("{}={}; Path=/; Secure; HttpOnly; SameSite=Strict{}", kCookie, value,
                     value.empty() ? "; Max-Age=0" : "");
}

/// Browsers name the page that a request comes from; other clients name none.
bool is_cross_site(const HttpRequest& request) {
  const std::string origin = lookup(request.headers, "origin");
  return (!origin.empty() && origin != "https://" + lookup(request.headers, "host")) ||
         lookup(request.headers, "sec-fetch-site") == "cross-site";
}

std::optional<HttpResponse> page(const std::string& path) {
  const std::string name =
      path == "/" ? "index.html" : path.substr(std::min<std::size_t>(1, path.size()));
  if (name == "figures.json")
    return HttpResponse{.type = "application/json", .body = client::figures_as_json()};
  const auto content = page_file(name);
  if (!content) return {};
  static const std::map<std::string, std::string> types{{"html", "text/html; charset=utf-8"},
                                                        {"css", "text/css"},
                                                        {"js", "text/javascript"},
                                                        {"svg", "image/svg+xml"}};
  return HttpResponse{.type = types.at(name.substr(name.rfind('.') + 1)),
                      .body = std::string{*content}};
}

/// The arguments in a request's address. A typing mistake in one that writes must not change its
/// meaning.
class Arguments {
 public:
  explicit Arguments(const HttpRequest& http) : http_(http) {}

  std::string text(const char* name) {
    known_.insert(name);
    return lookup(http_.arguments, name);
  }
  std::uint64_t number(const char* name) { return std::strtoull(text(name).c_str(), nullptr, 10); }

  std::optional<google::protobuf::Timestamp> time(const char* name) {
    const auto parsed = parse_utc(text(name));
    if (parsed) return client::to_timestamp(*parsed);
    if (!http_.arguments.contains(name)) return {};
    throw std::invalid_argument{
        fmt::format("{} must be a time such as 2027-03-01T02:00:00Z", name)};
  }
  bool flag(const char* name) {
    const std::string value = text(name);
    if (!http_.arguments.contains(name) || value == "false" || value == "0") return false;
    static const std::set<std::string> yes{"", "1", "true", "True", "yes", "on"};
    if (http_.method == "GET" || yes.contains(value)) return true;
    throw std::invalid_argument{fmt::format("{} must be true or false; nothing has changed", name)};
  }

  /// Throws if there is one that has not been asked for.
  void refuse_others() const {
    for (const auto& [name, value] : http_.arguments) {
      if (known_.contains(name)) continue;
      throw std::invalid_argument{
          fmt::format("unknown argument \"{}\", so nothing has changed; this request takes {}{}",
                      name.substr(0, 100), known_.empty() ? "none" : "", fmt::join(known_, ", "))};
    }
  }

 private:
  const HttpRequest& http_;
  std::set<std::string> known_;
};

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
  if (const auto since = arguments.time("since")) *filter.mutable_since() = *since;
  if (const auto until = arguments.time("until")) *filter.mutable_until() = *until;
  if (const std::string word = arguments.text("word"); !word.empty())
    filter.set_word(ts::printable(word));
  if (const std::string least = arguments.text("severity"); !least.empty())
    filter.set_severity(client::severity_named(least));
  return filter;
}

/// The API request that a route stands for. Throws std::invalid_argument if it is malformed.
std::optional<Request> request_for(const HttpRequest& http) {
  const std::string route = http.method + " " + http.path.substr(std::string_view{kApi}.size());
  Arguments arguments{http};
  auto kind = route.find("settings") != std::string::npos ? proto::SETTINGS : proto::PLAN;
  if (route.ends_with("lineup")) kind = proto::LINEUP;
  Request request;
  if (route == "POST request") {
    read_body(http, request);
  } else if (route == "POST order") {
    read_body(http, *request.mutable_order());
  } else if (route == "GET status") {
    request.mutable_get_status();
  } else if (route == "GET events") {
    *request.mutable_get_events() = event_filter_of(arguments);
  } else if (route == "GET outages") {
    auto& wanted = *request.mutable_get_outages();
    if (const auto since = arguments.time("since")) *wanted.mutable_since() = *since;
    if (const auto until = arguments.time("until")) *wanted.mutable_until() = *until;
  } else if (route == "GET recordings") {
    request.mutable_get_recordings();
  } else if (route == "GET inspect") {
    request.set_inspect(ts::printable(arguments.text("feed")));
  } else if (route == "GET plan" || route == "GET settings" || route == "GET lineup") {
    request.mutable_get_file()->set_kind(kind);
    request.mutable_get_file()->set_network(ts::printable(arguments.text("network")));
    if (arguments.flag("previous")) request.mutable_get_file()->set_edition(proto::PREVIOUS);
    if (arguments.flag("pending")) request.mutable_get_file()->set_edition(proto::PENDING);
  } else if (route == "PUT plan" || route == "PUT settings" || route == "PUT lineup") {
    auto& file = *request.mutable_apply();
    file.set_kind(kind);
    file.set_content(http.body);
    file.set_name(ts::printable(arguments.text("name")));
    file.set_dry_run(arguments.flag("dry_run"));
    file.set_force(arguments.flag("force"));
    file.set_confirmed(arguments.flag("confirmed"));
    file.set_network(ts::printable(arguments.text("network")));
    if (arguments.text("at") == "earliest") file.mutable_schedule();
    if (const auto at = file.has_schedule() ? std::nullopt : arguments.time("at"))
      *file.mutable_schedule()->mutable_activation() = *at;
  } else if (route == "POST plan/rollback" || route == "POST settings/rollback") {
    request.set_roll_back(kind);
  } else if (route == "POST plan/cancel") {
    request.mutable_cancel_pending()->set_force(arguments.flag("force"));
    if (arguments.flag("all")) request.mutable_cancel_pending()->set_all(true);
    request.mutable_cancel_pending()->set_network(ts::printable(arguments.text("network")));
  } else if (route == "POST mute" || route == "POST unmute") {
    request.set_set_mute(route == "POST mute");
  } else {
    return {};
  }
  if (route != "POST request" && http.arguments.contains("multiplex"))
    request.set_multiplex(ts::printable(arguments.text("multiplex")));
  if (http.method != "GET") arguments.refuse_others();
  return request;
}

unsigned status_for(Response::Result result) {
  switch (result) {
    case Response::OK: return 200;
    case Response::UNFINISHED: return 202;
    case Response::INVALID: return 400;
    case Response::LOCKED: return 423;
    case Response::NOT_FOUND: return 404;
    case Response::UNCONFIRMED: return 409;
    default: return 500;
  }
}

}  // namespace

HttpResponse Routes::answer(const HttpRequest& request) {
  try {
    return route(request);
  } catch (const std::invalid_argument& error) {
    return refusal(400, error.what());
  } catch (const std::exception& error) {
    return refusal(502, error.what());
  }
}

HttpResponse Routes::route(const HttpRequest& request) {
  const auto access = access_.read();
  if (access.credential().empty())
    return refusal(503,
                   "no credential is set yet; on the box, run: sfnweb user NAME --role operator");
  const bool reads = request.method == "GET";
  if (const auto file = reads ? page(request.path) : std::nullopt) return *file;
  if (!reads && is_cross_site(request))
    return refusal(403, "the request comes from another site's page");
  if (request.method == "POST" && request.path == "/login") return log_in(request, access);

  const std::string authorization = lookup(request.headers, "authorization");
  const std::string cookie = lookup(request.cookies, kCookie);
  const auto session =
      authorization.empty() ? sessions_.find(access, cookie, platform::uptime()) : std::nullopt;
  auto who = authorization.starts_with("Bearer ") ? find_token(access, authorization.substr(7))
                                                  : std::nullopt;
  if (session) who = session->credential;
  if (!who) return refusal(401, "log in, or give a valid token");
  if (session && !reads &&
      !same_secret(lookup(request.headers, "x-csrf-token"), session->csrf_token)) {
    return refusal(403, "the request lacks the session's X-CSRF-Token");
  }

  if (session && reads && request.path == "/session") {
    return {.body = Json{{"name", who->name()},
                         {"may_write", who->may_write()},
                         {"has_network", network_.has_list()},
                         {"csrf_token", session->csrf_token}}
                        .dump()};
  }
  if (request.method == "POST" && request.path == "/logout") {
    sessions_.log_out(cookie);
    return {.body = "{}", .headers = {{"Set-Cookie", session_cookie("")}}};
  }
  if (reads && request.path == "/metrics")
    return {.type = "text/plain; version=0.0.4; charset=utf-8", .body = metrics_of(status())};
  if (reads && request.path == std::string{kApi} + "history")
    return history(lookup(request.arguments, "multiplex"));
  if (reads && request.path == std::string{kApi} + "network") {
    return network_.has_list() ? HttpResponse{.body = client::to_json(network_.look()) + "\n"}
                               : refusal(404, "this server has no list of sites");
  }
  return serve_api(request, *who);
}

HttpResponse Routes::log_in(const HttpRequest& request, const proto::WebAccess& access) {
  const Json form =
      request.body.size() <= kLargestLogin ? Json::parse(request.body, nullptr, false) : Json{};
  // A form on another site cannot send this content type.
  if (!lookup(request.headers, "content-type").starts_with("application/json") ||
      !form.is_object() || !form.value("name", Json{}).is_string() ||
      !form.value("password", Json{}).is_string()) {
    return refusal(400, "send JSON with a name and a password");
  }
  const auto login =
      sessions_.log_in(access, form["name"], form["password"], request.from, platform::uptime());
  if (!login.cookie.empty())
    return {.body = "{}", .headers = {{"Set-Cookie", session_cookie(login.cookie)}}};
  if (login.wait == 0s) {
    fmt::print(stderr, "sfnweb: a failed login from {}\n", net::to_string(request.from));
    return refusal(401, "wrong name or password");
  }
  const auto seconds = std::chrono::ceil<std::chrono::seconds>(login.wait).count();
  HttpResponse response =
      refusal(429, fmt::format("too many failed logins; try again in {} s", seconds));
  response.headers["Retry-After"] = std::to_string(seconds);
  return response;
}

HttpResponse Routes::serve_api(const HttpRequest& request, const Credential& who) const {
  auto wanted = request.path.starts_with(kApi) ? request_for(request) : std::nullopt;
  if (!wanted) return refusal(404, "there is no such route");
  if (client::needs_operator(*wanted) && !who.may_write()) {
    return refusal(403, wanted->has_get_recording() ? "a viewer cannot have descrambled content"
                                                    : "a viewer cannot write");
  }
  if (wanted->local() || wanted->has_report_update())
    return refusal(403, "that can only be done on the box");
  wanted->set_source(fmt::format("web: {} from {}", who.name(), net::to_string(request.from)));
  const auto response = site_.call(*wanted);
  return {.status = status_for(response.result()), .body = client::to_json(response) + "\n"};
}

std::optional<proto::Status> Routes::status() const {
  try {
    return site_.status();
  } catch (const std::runtime_error&) {
    return {};
  }
}

void Routes::sample() {
  Sample sample{.time = platform::utc_now().time_since_epoch() / 1s};
  const auto now = status().value_or(proto::Status{});
  for (const auto& view : client::views_of(now)) {
    const bool sends = view.has_margin_ms();
    if (!sends && !view.head_end().is_inline()) continue;
    sample.multiplexes[now.multiplexes().empty() ? "" : view.multiplex()] = {
        view.load_percent(), sends ? std::optional{view.margin_ms()} : std::nullopt};
  }
  samples_.with([&](auto& samples) {
    if (samples.size() == kSamplesKept) samples.pop_front();
    samples.push_back(sample);
  });
}

HttpResponse Routes::history(const std::string& multiplex) const {
  const auto value = [](std::optional<double> number) {
    return number ? Json(*number) : Json(nullptr);
  };
  Json points = Json::array();
  for (const auto& sample : samples_.get()) {
    const auto found = sample.multiplexes.find(multiplex);
    const Figures own = found == sample.multiplexes.end() ? Figures{} : found->second;
    points.push_back({{"time", sample.time},
                      {"load_percent", value(own.load)},
                      {"margin_ms", value(own.margin)}});
  }
  return {.body = Json{{"samples", points}}.dump()};
}

}  // namespace sfn::web
