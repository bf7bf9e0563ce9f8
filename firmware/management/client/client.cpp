#include "firmware/management/client/client.h"

#include <fmt/core.h>
#include <fmt/format.h>
#include <google/protobuf/util/json_util.h>
#include <poll.h>
#include <sys/socket.h>

#include "firmware/core/time/calendar.h"
#include "platform/clock.h"
#include "platform/unix_socket.h"

namespace sfn::client {

proto::Status Site::status() const {
  proto::Request request;
  request.mutable_get_status();
  const auto response = call(request);
  if (response.result() != proto::Response::OK) throw std::runtime_error{response.message()};
  return response.status();
}

proto::Response call_until_finished(const Site& site, const proto::Request& request) {
  const auto deadline = platform::uptime() + 2min;
  for (;; platform::sleep_until(platform::uptime() + 100ms)) {
    proto::Response response = site.call(request);
    if (response.result() != proto::Response::UNFINISHED) return response;
    if (platform::uptime() > deadline)
      throw std::runtime_error{"the box does not finish: " + response.message()};
  }
}

proto::Response LocalSite::call(const proto::Request& request) const {
  const auto deadline = platform::uptime() + timeout_;
  auto connection = platform::connect_unix(socket_);
  while (!connection && errno == EAGAIN && platform::uptime() < deadline) {
    platform::sleep_until(platform::uptime() + 10ms);
    connection = platform::connect_unix(socket_);
  }
  if (!connection) platform::throw_errno("cannot reach sfnd at " + socket_);

  const std::string outgoing = with_length(request);
  std::size_t sent = 0;
  std::string incoming;
  std::array<char, 65'536> block{};
  for (;;) {
    const auto length = announced_length(incoming);
    if (length && (*length > kLargestResponse || incoming.size() >= kLengthSize + *length)) break;
    pollfd watch{connection.get(),
                 static_cast<short>(POLLIN | (sent < outgoing.size() ? POLLOUT : 0)), 0};
    const auto left = static_cast<int>((deadline - platform::uptime()) / 1ms);
    if (left <= 0 || ::poll(&watch, 1, left) == 0)
      throw std::runtime_error{"sfnd does not answer at " + socket_};
    if ((watch.revents & POLLOUT) != 0) {
      const ssize_t count =
          send(connection.get(), &outgoing[sent], outgoing.size() - sent, MSG_NOSIGNAL);
      sent += static_cast<std::size_t>(std::max<ssize_t>(count, 0));
    }
    const ssize_t count = recv(connection.get(), block.data(), block.size(), 0);
    if (count == 0 || (count < 0 && errno != EAGAIN && errno != EINTR)) {
      throw std::runtime_error{"sfnd closed the connection at " + socket_};
    }
    if (count > 0) incoming.append(block.data(), static_cast<std::size_t>(count));
  }
  proto::Response response;
  if (!response.ParseFromString(incoming.substr(kLengthSize)))
    throw std::runtime_error{socket_ + " does not speak sfnd's API"};
  return response;
}

namespace {

/// `field` is never the first of its object, so a comma comes before it.
void drop_where_empty(std::string& json, std::string_view field, bool indented) {
  const std::string empty = fmt::format(R"("{}":{}[])", field, indented ? " " : "");
  for (std::size_t at = 0; (at = json.find(empty, at)) != std::string::npos;) {
    const std::size_t comma = json.find_last_not_of(" \n", at - 1);
    if (json.at(comma) == ',') {
      json.erase(comma, at + empty.size() - comma);
      at = comma;
    } else {
      ++at;
    }
  }
}

}  // namespace

std::string to_text(const proto::Status::Substitution& substitution) {
  return fmt::format("{} \"{}\" replaces {}", substitution.alert() ? "ALERT" : "substitution",
                     substitution.name(), fmt::join(substitution.replaces(), ", "));
}

std::string to_json(const google::protobuf::Message& message, bool indented) {
  google::protobuf::util::JsonPrintOptions options;
  options.add_whitespace = indented;
  options.always_print_primitive_fields = true;
  options.preserve_proto_field_names = true;
  std::string json;
  if (!google::protobuf::util::MessageToJsonString(message, &json, options).ok()) {
    throw std::runtime_error{"the site's answer cannot be put in JSON"};
  }
  // A box with one multiplex gives the same JSON as a release that knows only one.
  for (const char* field : {"multiplexes", "muted_multiplexes"})
    drop_where_empty(json, field, indented);
  return json;
}

google::protobuf::Timestamp to_timestamp(Utc time) {
  const auto rounded = std::chrono::floor<std::chrono::microseconds>(time + Ticks{13});
  const auto seconds = std::chrono::floor<std::chrono::seconds>(rounded);
  google::protobuf::Timestamp timestamp;
  timestamp.set_seconds(seconds.time_since_epoch().count());
  timestamp.set_nanos(static_cast<int>((rounded - seconds) / 1ns));
  return timestamp;
}

Utc utc_of(const google::protobuf::Timestamp& time) {
  return Utc{std::clamp<std::int64_t>(time.seconds(), 0, std::int64_t{1} << 37) * 1s} +
         time.nanos() / 1000 * 1us;
}

std::string to_text(const google::protobuf::Timestamp& time) {
  std::string text = to_string(utc_of(time));
  text[10] = ' ';
  return text.substr(0, 19);
}

std::string_view to_text(proto::Status::State state) {
  switch (state) {
    case proto::Status::ACQUIRING: return "acquiring";
    case proto::Status::ON_AIR: return "on air";
    case proto::Status::HOLDOVER: return "holdover";
    case proto::Status::MUTED: return "muted";
    default: return "unknown";
  }
}

std::string_view to_text(proto::Status::ClockState state) {
  switch (state) {
    case proto::Status::CLOCK_LOST: return "lost";
    case proto::Status::CLOCK_HOLDOVER: return "holdover";
    case proto::Status::CLOCK_LOCKED: return "locked";
    case proto::Status::CLOCK_WITHOUT_GPS: return "not used";
    default: return "unknown";
  }
}

std::string_view to_text(proto::Status::Verdict verdict) {
  if (verdict == proto::Status::CONFIRMED) return "confirmed";
  return verdict == proto::Status::DIFFERENT ? "different" : "unwitnessed";
}

std::string_view to_text(proto::Status::PeerState state) {
  switch (state) {
    case proto::Status::LISTENING: return "listening";
    case proto::Status::ACTIVE: return "active";
    case proto::Status::STANDBY: return "on standby";
    case proto::Status::ISOLATED: return "isolated";
    default: return "of an older release";
  }
}

std::string_view to_text(proto::Status::Copy::State state) {
  using Copy = proto::Status::Copy;
  switch (state) {
    case Copy::GONE: return "gone";
    case Copy::GOOD: return "good";
    case Copy::DAMAGED: return "damaged";
    case Copy::DIFFERS: return "differs";
    case Copy::OTHER_STREAM: return "other stream";
    case Copy::ALIGNING: return "aligning";
    default: return "unknown";
  }
}

std::string_view to_text(proto::Status::PartnerState state) {
  switch (state) {
    case proto::Status::NO_PARTNER_STATE: return "no partner link";
    case proto::Status::PARTNER_UNHEARD: return "partner not heard";
    case proto::Status::PARTNER_WRONG: return "wrong partner";
    case proto::Status::PARTNER_OFF_AIR: return "partner off air";
    case proto::Status::PARTNER_DIFFERS: return "partner differs";
    case proto::Status::PARTNER_READY: return "partner ready";
    default: return "unknown";
  }
}

std::string_view to_text(proto::Status::TrialState state) {
  switch (state) {
    case proto::Status::SETTLED: return "on its stored settings";
    case proto::Status::TRYING: return "trying a change";
    case proto::Status::CHECKING: return "back on its stored settings, after a change that failed";
    case proto::Status::AT_HOME: return "on its home carrier";
    default: return "unknown";
  }
}

std::string_view to_text(proto::Status::OrderProgress progress) {
  switch (progress) {
    case proto::Status::ORDER_WAITING: return "waits";
    case proto::Status::ORDER_UNDER_WAY: return "is under way";
    case proto::Status::ORDER_DONE: return "is done";
    case proto::Status::ORDER_FAILED: return "has failed";
    case proto::Status::ORDER_UNDONE: return "is undone";
    case proto::Status::ORDER_DROPPED: return "is dropped";
    case proto::Status::ORDER_GOING_ROUND: return "is on its first rounds";
    case proto::Status::ORDER_GONE_ROUND: return "has gone round";
    default: return "unknown";
  }
}

std::string to_text(const proto::Status::Bundle& bundle) {
  const std::string start = "bundle " + bundle.version();
  switch (bundle.state()) {
    case proto::Status::BUNDLE_COLLECTING:
      return fmt::format("{} is {}% collected", start, bundle.percent());
    case proto::Status::BUNDLE_CHECKING:
      return fmt::format("{} is collected, and {}% checked", start, bundle.percent());
    case proto::Status::BUNDLE_COMPLETE: return start + " is complete";
    default: return start + " is refused: " + bundle.detail();
  }
}

std::string_view to_text(proto::Severity severity) {
  switch (severity) {
    case proto::CLEARED: return "cleared";
    case proto::INFO: return "info";
    case proto::WARNING: return "warning";
    case proto::MAJOR: return "major";
    case proto::CRITICAL: return "critical";
    default: return "unknown";
  }
}

proto::Severity severity_named(std::string_view word) {
  for (const auto severity : {proto::INFO, proto::WARNING, proto::MAJOR, proto::CRITICAL}) {
    if (word == to_text(severity) || word == proto::Severity_Name(severity)) return severity;
  }
  throw std::invalid_argument{"a severity is info, warning, major or critical"};
}

std::string_view to_text(proto::Update::Phase phase) {
  switch (phase) {
    case proto::Update::IDLE: return "idle";
    case proto::Update::DOWNLOADING: return "downloading";
    case proto::Update::INSTALLING: return "installing";
    case proto::Update::INSTALLED: return "installed";
    case proto::Update::ON_TRIAL: return "on trial";
    case proto::Update::FAILED: return "failed";
    default: return "unknown";
  }
}

std::string_view source_of(const proto::Status::Clock& clock) {
  return clock.source() == "PTP" ? "PTP" : "GPS";
}

std::string countdown(std::uint64_t seconds) {
  const std::string days = seconds >= 86'400 ? fmt::format("{}d ", seconds / 86'400) : "";
  return fmt::format("{}{:02}:{:02}:{:02}", days, seconds / 3600 % 24, seconds / 60 % 60,
                     seconds % 60);
}

}  // namespace sfn::client
