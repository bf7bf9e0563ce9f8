#pragma once

#include "firmware/core/time/ticks.h"
#include "firmware/management/client/wire.h"
#include "firmware/proto/api.pb.h"

namespace sfn::client {

/// Anything that answers the control API.
class Site {
 public:
  virtual ~Site() = default;
  /// Throws std::runtime_error if the site cannot be reached.
  virtual proto::Response call(const proto::Request& request) const = 0;

  /// Also throws if the site refuses.
  proto::Status status() const;
};

/// The sfnd of this machine. Each call has its own connection, so it may restart in between.
class LocalSite final : public Site {
 public:
  explicit LocalSite(std::string socket, Ticks timeout = 5s)
      : socket_(std::move(socket)), timeout_(timeout) {}
  proto::Response call(const proto::Request& request) const override;

 private:
  std::string socket_;
  Ticks timeout_;
};

/// Asks again for as long as the answer is UNFINISHED, and for at most two minutes.
proto::Response call_until_finished(const Site& site, const proto::Request& request);

/// Whether a request changes nothing.
inline bool only_reads(const proto::Request& request) {
  return request.has_get_status() || request.has_get_frames() || request.has_get_events() ||
         request.has_get_file() || request.has_get_inventory() || request.has_get_outages() ||
         request.has_get_recordings() || request.has_get_recording() || request.has_inspect() ||
         request.has_get_clip();
}

/// A viewer may not make a change, and may not have what the site has descrambled.
inline bool needs_operator(const proto::Request& request) {
  return !only_reads(request) || request.get_recording().descrambled() ||
         request.get_clip().descrambled();
}

/// The JSON of the API: fields keep their names, and those at their default are printed too.
std::string to_json(const google::protobuf::Message& message, bool indented = false);

// These round to a microsecond. A time outside the years 1970 to 6000 counts as the nearest inside.
google::protobuf::Timestamp to_timestamp(Utc time);
Utc utc_of(const google::protobuf::Timestamp& time);

/// "2026-03-01 12:00:00", in UTC.
std::string to_text(const google::protobuf::Timestamp& time);

// In the words that every client uses.
std::string_view to_text(proto::Status::State state);
std::string_view to_text(proto::Status::ClockState state);
std::string_view to_text(proto::Status::Verdict verdict);
std::string_view to_text(proto::Status::Copy::State state);
std::string_view to_text(proto::Status::PeerState state);
std::string_view to_text(proto::Status::PartnerState state);
std::string_view to_text(proto::Status::TrialState state);
std::string_view to_text(proto::Status::OrderProgress progress);
/// Such as: bundle 1.1 is 40% collected.
std::string to_text(const proto::Status::Bundle& bundle);
std::string_view to_text(proto::Severity severity);
/// The reverse. Throws std::invalid_argument.
proto::Severity severity_named(std::string_view word);
std::string_view to_text(proto::Update::Phase phase);
/// Such as: ALERT "storm" replaces One, Two.
std::string to_text(const proto::Status::Substitution& substitution);
/// "PTP" or "GPS": the heading for the clock's state.
std::string_view source_of(const proto::Status::Clock& clock);

/// "b: ", to put before words about multiplex b. Without a name it is "".
inline std::string prefix_for(const std::string& multiplex) {
  return multiplex.empty() ? "" : multiplex + ": ";
}
/// The text of an alarm or an event, with the name of its multiplex.
template <class Message>
std::string text_of(const Message& message) {
  return prefix_for(message.multiplex()) + message.text();
}

/// "2d 03:04:05", or "03:04:05" under a day.
std::string countdown(std::uint64_t seconds);

/// Whether it is the first event of a daemon's run.
inline bool is_start(const proto::Event& event) {
  return event.name() == "system" && event.text().ends_with(" starts");
}

}  // namespace sfn::client
