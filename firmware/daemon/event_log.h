#pragma once

#include <deque>
#include <filesystem>

#include "firmware/management/client/client.h"
#include "firmware/proto/api.pb.h"
#include "platform/clock.h"

namespace sfn::daemon {

using client::to_timestamp;

/// The site's history: a line for each event, in two files that take turns.
///
/// To spare the flash, lines are written together at most once a minute. Changes, and major or
/// critical alarms, are written within a second. A line that a power cut tears is passed over.
class EventLog {
 public:
  static constexpr std::size_t kLargestFile = std::size_t{512} * 1024;
  /// The two files cannot hold more, so all that is stored is in memory too.
  static constexpr std::size_t kMostEvents = 16'384;

  /// With an empty `folder`, the log is in memory alone.
  explicit EventLog(std::filesystem::path folder);

  /// Returns the event as it was logged, or null if a flood of events has used up the allowance.
  /// Changes, and the ends of alarms, are always logged.
  const proto::Event* add(proto::Severity severity, const std::string& name,
                          const std::string& text, const std::string& source, Utc time,
                          platform::Uptime now, const std::string& multiplex = "");
  /// For an alarm.
  bool has_room(platform::Uptime now) const;
  /// Throws if the files cannot be written; the lines are kept for the next try.
  void write_if_due(platform::Uptime now);
  void write_now(platform::Uptime now);
  bool written() const { return unwritten_.empty(); }

  std::uint64_t last_number() const { return events_.empty() ? 0 : events_.back().number(); }
  /// Up to `limit` of those that pass the filter: the first ones if it has `after`, and otherwise
  /// the latest. If a `multiplex` is named, the events of the other multiplexes are left out.
  std::vector<proto::Event> read(const proto::Request::GetEvents& filter, std::size_t limit,
                                 const std::string& multiplex = "") const;

 private:
  void load(const std::filesystem::path& file);
  void remember(proto::Event event);

  std::filesystem::path folder_;
  std::deque<proto::Event> events_;
  std::string unwritten_;
  bool urgent_ = false;
  platform::Uptime written_ = platform::kBeforeBoot;
  /// Notes on the stream, outages and all other events have one each, so that a flood of one kind
  /// cannot crowd out another.
  struct Allowance {
    platform::Uptime whole_at = platform::kBeforeBoot;
    std::int64_t suppressed = 0;
  };
  Allowance notes_;
  Allowance outages_;
  Allowance others_;
};

}  // namespace sfn::daemon
