#pragma once

#include "firmware/core/availability/air_meter.h"
#include "firmware/core/availability/outage_tracker.h"
#include "firmware/daemon/journal.h"
#include "firmware/sfnd/outages/outage_files.h"

namespace sfn::site {

/// When one multiplex was off air, and why.
///
/// The packet thread tells of the air in uptime. Each call also has `offset`, which is UTC less
/// uptime by the best clock that the box has.
class OutageRecord {
 public:
  /// `ending` is what has ended the last run of the daemon, unless that stopped.
  OutageRecord(const std::optional<availability::Mark>& mark, std::filesystem::path folder,
               availability::Cause ending);

  /// A run may come again, and longer. The end of an outage goes into the journal.
  void take(const availability::Run& run, Ticks offset, daemon::Journal& journal);
  /// See OutageTracker. It returns true if an unplanned outage has just begun.
  bool note_off_air(Uptime now, Ticks offset, availability::Cause first,
                    availability::Cause present);
  void stop(Uptime now, Ticks offset, availability::Cause cause);
  /// Call it when a multiplex starts, or starts again after stop().
  void start_again() { tracker_.start(std::exchange(ending_, availability::Cause::kUnknown)); }

  /// Words for an alarm, if drop-outs take much of the time though each is short.
  std::optional<std::string> judge_drop_outs() const;
  void describe(proto::Status& status) const;
  proto::OutageRecord list(const proto::Request::GetOutages& wanted) const;

  const std::optional<availability::Mark>& mark() const { return tracker_.mark(); }
  OutageFiles& files() { return files_; }

 private:
  /// The time goes on from the last frame on air, whatever the clock does in the outage.
  Utc date_of(Uptime now, Ticks offset);
  /// The outages of the last minute, cut to that minute.
  std::vector<availability::Outage> last_minute() const;

  availability::OutageTracker tracker_;
  OutageFiles files_;
  availability::Cause ending_;
  std::optional<availability::Run> run_;     // The latest.
  std::optional<Ticks> offset_;              // When that was radiated.
  std::deque<availability::Outage> recent_;  // Those of the last minute, and at least the latest.
};

}  // namespace sfn::site
