#include "firmware/management/web/routes.h"

#include <fmt/format.h>

#include "firmware/management/client/multiplexes.h"
#include "firmware/management/web/answers.h"
#include "firmware/management/web/api_requests.h"
#include "firmware/management/web/metrics.h"
#include "firmware/management/web/neighbour.h"
#include "firmware/management/web/page.h"
#include "firmware/management/web/planning.h"

namespace sfn::web {
namespace {

constexpr const char* kApi = "/api/v1/";
constexpr std::size_t kSamplesKept = 900;
constexpr std::size_t kLargestLogin = 2048;

/// A browser shares its cookies among all ports of a host. Boxes behind one router differ only in
/// that.
std::string cookie_name(const HttpRequest& request) {
  const std::string host = lookup(request.headers, "host");
  const std::size_t colon = host.find_last_not_of("0123456789");
  return "__Host-sfnsync" +
         (colon != std::string::npos && host[colon] == ':' ? "-" + host.substr(colon + 1, 5) : "");
}

HttpResponse with_session_cookie(const HttpRequest& request, const std::string& value) {
  return {
      .body = "{}",
      .headers = {{"Set-Cookie",
                   fmt::format("{}={}; Path=/; Secure; HttpOnly; SameSite=Strict{}",
                               cookie_name(request), value, value.empty() ? "; Max-Age=0" : "")}}};
}

HttpResponse refusing_on_error(const std::function<HttpResponse()>& work) {
  try {
    return work();
  } catch (const std::invalid_argument& error) {
    return refusal(400, error.what());
  } catch (const std::exception& error) {
    return refusal(502, error.what());
  }
}

std::string source_of(const HttpRequest& request, const Credential& who) {
  return fmt::format("web: {} from {}", who.name(), net::to_string(request.from));
}

/// Browsers name the page that a request comes from; other clients name none.
bool is_cross_site(const HttpRequest& request) {
  const std::string origin = lookup(request.headers, "origin");
  return (!origin.empty() && origin != "https://" + lookup(request.headers, "host")) ||
         lookup(request.headers, "sec-fetch-site") == "cross-site";
}

}  // namespace

Routes::Routes(SharedSite site, const std::string& socket, const AccessFile& access,
               NetworkWatch& network)
    : socket_(socket),
      site_(std::move(site)),
      access_(access),
      network_(network),
      changes_(socket, network, access.folder()),
      pictures_(*site_) {}

HttpResponse Routes::answer(const HttpRequest& request) {
  return refusing_on_error([&] { return route(request); });
}

HttpResponse Routes::route(const HttpRequest& request) {
  const auto access = access_.read();
  if (access.credential().empty())
    return refusal(503,
                   "no credential is set yet; on the box, run: sfnweb user NAME --role operator");
  const bool reads = request.method == "GET";
  if (const auto file = reads ? serve_page(request.path) : std::nullopt) return *file;
  if (!reads && is_cross_site(request))
    return refusal(403, "the request comes from another site's page");
  if (request.method == "POST" && request.path == "/login") return log_in(request, access);

  const std::string authorization = lookup(request.headers, "authorization");
  const std::string cookie = lookup(request.cookies, cookie_name(request));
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
                         {"has_pictures", !find_ffmpeg().empty()},
                         {"csrf_token", session->csrf_token}}
                        .dump()};
  }
  if (request.method == "POST" && request.path == "/logout") {
    sessions_.log_out(cookie);
    return with_session_cookie(request, "");
  }
  if (reads && request.path == "/metrics")
    return {.type = "text/plain; version=0.0.4; charset=utf-8", .body = metrics_of(status())};
  if (!request.path.starts_with(kApi)) return refusal(404, "there is no such route");
  const std::string name =
      request.method + " " + request.path.substr(std::string_view{kApi}.size());
  const auto work = [&] {
    return refusing_on_error([&] { return serve_api(name, request, *who); });
  };
  return reads || !who->may_write() ? work() : repeats_.once(who->name(), request, work);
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
  if (!login.cookie.empty()) {
    sessions_.log_out(lookup(request.cookies, cookie_name(request)));
    return with_session_cookie(request, login.cookie);
  }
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

HttpResponse Routes::serve_api(const std::string& name, const HttpRequest& request,
                               const Credential& who) {
  // Another site of the list can only be read. Each other route refuses the argument.
  const bool is_remote = request.method == "GET" && request.arguments.contains("site");
  const SharedSite site =
      is_remote ? SharedSite{network_.member(lookup(request.arguments, "site")).site} : site_;
  if (name == "GET bundle") return serve_support_bundle(*site);
  if (name == "GET card") return serve_card(*site);
  if (name == "GET recording") return serve_recording(site, request, who.may_write());
  if (name == "GET availability") return serve_availability(*site, request);
  if (auto answer = is_remote ? std::nullopt : serve_own_route(name, request, who))
    return std::move(*answer);

  auto wanted = request_for(name, request);
  if (!wanted) return refusal(404, "there is no such route");
  if (client::needs_operator(*wanted) && !who.may_write())
    return refusal(403, client::only_reads(*wanted) ? "a viewer cannot have descrambled content"
                                                    : "a viewer cannot write");
  if (wanted->local() || wanted->has_report_update())
    return refusal(403, "that can only be done on the box");
  wanted->set_source(source_of(request, who));
  if (name == "GET lineup" && !is_remote) return pass_on(changes_.lineup(*wanted));
  try {
    return pass_on(site->call(*wanted));
  } catch (const std::system_error&) {
    throw;  // There was no connection, so the daemon has not seen the request.
  } catch (const std::runtime_error& error) {
    if (client::only_reads(*wanted) || wanted->apply().dry_run()) throw;
    return refusal(
        502, fmt::format("{}. The change may have been made all the same; look at the event log",
                         error.what()));
  }
}

std::optional<HttpResponse> Routes::serve_own_route(const std::string& name,
                                                    const HttpRequest& request,
                                                    const Credential& who) {
  if (name == "GET history") return history(lookup(request.arguments, "multiplex"));
  if (name == "GET network") {
    return network_.has_list() ? HttpResponse{.body = client::to_json(network_.look()) + "\n"}
                               : refusal(404, "this server has no list of sites");
  }
  if (name == "GET picture") return pictures_.serve(request, who.may_write());
  if (name == "GET lineup/departures") return changes_.departures();
  if (name == "GET modes") return list_modes(request);
  if (name == "POST check") return check_file(request);
  if (name == "POST compare")
    return compare_with_neighbour(request, socket_, network_, who.may_write());
  if (name != "POST change" && name != "POST change/cancel") return {};
  if (!who.may_write()) return refusal(403, "a viewer cannot write");
  return name == "POST change" ? changes_.send(request, source_of(request, who))
                               : changes_.cancel(request, source_of(request, who));
}

std::optional<proto::Status> Routes::status() const {
  try {
    return site_->status();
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
