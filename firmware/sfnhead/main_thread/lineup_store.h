#pragma once

#include "firmware/proto/channel_memory.pb.h"
#include "firmware/sfnhead/main_thread/network_state.h"

namespace sfn::head {

/// The last lineups that this head-end has sent, for people to read. Nothing on air depends on
/// them.
class LineupStore {
 public:
  LineupStore(const std::filesystem::path& folder, daemon::Journal& journal);

  std::optional<std::string> text(proto::Edition edition, Utc now) const;
  /// Without an `activation`, it is in force at once.
  void add(const std::string& text, std::optional<Utc> activation, Utc now);
  /// Forgets the scheduled lineup if no network waits for its time any more.
  void follow(const NetworkStates& networks, Utc now);

 private:
  Utc activation() const { return Utc{stored_.activation() * 1ms}; }
  void save();

  daemon::Store store_;
  proto::LineupMemory stored_;
};

}  // namespace sfn::head
