// Requests to sfnweb and sfnd, with the plans and settings that they carry.
#include <sstream>

#include "firmware/config/diff.h"
#include "firmware/config/site_settings.h"
#include "firmware/daemon/operator_switches.h"
#include "firmware/daemon/update_commands.h"
#include "firmware/management/web/routes.h"
#include "firmware/selftest/plans.h"
#include "tests/fuzz/target.h"

namespace sfn::fuzz {
namespace {

/// Checks a request as sfnd does, but acts on none: fuzzed settings must open no device.
class DrySite final : public client::Site {
 public:
  proto::Response call(const proto::Request& request) const override {
    proto::Response response;
    if (const auto& file = request.apply(); request.has_apply()) {
      if (!proto::FileKind_IsValid(file.kind())) return response;
      const std::string text = file.kind() == proto::PLAN
                                   ? config::parse_plan("", file.content()).text
                                   : site::parse_settings("", file.content()).text;
      response.set_text(config::unified_diff(selftest::kThreePlpPlan, text));
    } else if (request.has_update()) {
      daemon::UpdateCommands commands;
      commands.report({}, {});
      response.set_message(commands.order(request.update(), Epoch{}.utc(selftest::kSomeDay), {}));
    } else if (request.has_set_management()) {
      proto::Switches switches;
      *switches.mutable_management() = request.set_management();
      daemon::OperatorSwitches::check(switches);
    }
    return response;
  }
};

/// A line "METHOD PATH NAME=VALUE...", lines "HEADER VALUE", an empty line, and the body.
web::HttpRequest http_request(std::string_view text) {
  const auto gap = std::min(text.find("\n\n"), text.size());
  web::HttpRequest request{.method = "", .path = ""};
  request.body = text.substr(std::min(gap + 2, text.size()));
  std::istringstream head{std::string{text.substr(0, gap)}};
  head >> request.method >> request.path;
  for (std::string word; head >> word;) {
    if (const auto equals = word.find('='); equals != std::string::npos) {
      request.arguments[word.substr(0, equals)] = word.substr(equals + 1);
    } else {
      std::getline(head >> std::ws, request.headers[word]);
    }
  }
  return request;
}

void parse_request(ByteView bytes) {
  static const auto site = std::make_shared<DrySite>();
  static const web::AccessFile access{"web-state"};
  static const std::string token = access.make_token("fuzz", true);
  static web::NetworkWatch network{"", ""};
  static web::Routes routes{site, "no-socket", access, network};
  const auto text = platform::text_of(bytes);
  if (client::announced_length(text) <= client::kLargestRequest && text.starts_with('\0')) {
    proto::Request request;
    const auto message = text.substr(std::min(text.size(), client::kLengthSize));
    if (request.ParseFromString(std::string{message})) site->call(request);
    return;
  }
  auto request = http_request(text);
  // These open connections, or start a program.
  for (const char* route : {"compare", "change", "lineup", "picture"}) {
    if (request.path.starts_with(std::string{"/api/v1/"} + route)) return;
  }
  request.headers.try_emplace("authorization", "Bearer " + token);
  // That status means an exception that is no refusal.
  if (routes.answer(request).status == 502) std::abort();
}

std::vector<Bytes> request_seeds() {
  const std::string put = "PUT /api/v1/plan dry_run=1\n\n";
  const std::string ids = "transport_stream_id: 1 original_network_id: 2 ";
  proto::Request management;
  management.mutable_set_management()->set_address("192.0.2.10/24");
  return {
      from_text(put + ids + selftest::full_plan()),
      from_text(put + ids + selftest::kThreePlpPlan),
      from_text(put + R"({"transport_stream_id": "0x1", "feed": [{"service": [{"id": 1}]}]})"),
      from_text("PUT /api/v1/settings\n\n"
                R"(clock { source: FEED } port { name: "a" dpdk_device: "d" address: "10.0.0.1/8" }
        feed { name: "a" path { url: "rtp://1.2.3.4@232.1.1.1:6" } } output { device: "d" })"),
      from_text("POST /api/v1/request\n\n"
                R"({"update": {"install": "https://a/b", "reboot_at": "2031-06-01T00:00:00Z"}})"),
      from_text("POST /login\ncontent-type application/json\norigin https://a\nhost a\n\n"
                R"({"name": "a", "password": "b"})"),
      from_text("GET /api/v1/events after=1 limit=2"),
      from_text("GET /metrics"),
      from_text("GET /main.js"),
      from_text(client::with_length(management))};
}

}  // namespace

Targets api_targets() { return {{"api", {parse_request, request_seeds}}}; }

}  // namespace sfn::fuzz
