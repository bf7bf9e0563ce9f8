#pragma once

#include <optional>
#include <string>

#include "firmware/core/time/ticks.h"
#include "firmware/proto/api.pb.h"
#include "firmware/proto/channel_memory.pb.h"

namespace sfn::lineup {

/// The last three lineups that were sent, for people to read. Nothing on air depends on them.
class History {
 public:
  /// Bytes that cannot be read count as no history.
  explicit History(const std::string& stored);
  std::string to_store() const;

  std::optional<std::string> text(proto::Edition edition, Utc now) const;
  /// Of the latest.
  Utc activation() const { return Utc{stored_.activation() * 1ms}; }
  /// Without a `time`, it is in force at once. Returns whether anything has changed.
  bool add(const std::string& text, std::optional<Utc> time, Utc now);
  /// For a scheduled lineup whose plans were cancelled.
  void drop_latest();

 private:
  proto::LineupMemory stored_;
};

}  // namespace sfn::lineup
