#pragma once

#include <deque>
#include <filesystem>
#include <functional>
#include <set>

#include "firmware/core/availability/outage.h"

namespace sfn::site {

/// The settled outages of one multiplex: a line for each, in the file of the month in which it
/// ended.
class OutageFiles {
 public:
  /// Beside the present month.
  static constexpr std::chrono::months kMonthsKept{13};
  /// While the disk does not take them, or if there is no state folder. The oldest then give way.
  static constexpr std::size_t kMostUnwritten = 20'000;

  /// With an empty `folder`, they are in memory alone.
  explicit OutageFiles(std::filesystem::path folder) : folder_(std::move(folder)) {}

  void add(const availability::Outage& outage);
  // These three throw if the disk fails.
  void write();
  void sync();
  /// Its files replace any that are there.
  void move_to(const std::filesystem::path& folder);
  /// Deletes the months that are too old by then.
  void prune(Utc now);

  /// Calls `use` for those that end after `since`, in order, until it returns false.
  void read(Utc since, const std::function<bool(const availability::Outage&)>& use) const;
  /// Of the oldest month that is kept at that time.
  static Utc start_of_record(Utc now);

 private:
  std::set<std::filesystem::path> files() const;

  std::filesystem::path folder_;
  std::deque<availability::Outage> unwritten_;
  std::set<std::filesystem::path> unsynced_;
};

}  // namespace sfn::site
