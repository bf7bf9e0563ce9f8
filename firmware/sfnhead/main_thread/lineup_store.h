#pragma once

#include "firmware/lineup/history.h"
#include "firmware/sfnhead/main_thread/network_state.h"

namespace sfn::head {

/// Keeps a head-end's lineup::History.
class LineupStore {
 public:
  LineupStore(const std::filesystem::path& folder, daemon::Journal& journal);

  std::optional<std::string> text(proto::Edition edition, Utc now) const {
    return history_.text(edition, now);
  }
  /// Without an `activation`, it is in force at once.
  void add(const std::string& text, std::optional<Utc> activation, Utc now);
  /// Forgets the scheduled lineup if no network waits for its time any more.
  void follow(const NetworkStates& networks, Utc now);

 private:
  void save() { store_.save(history_.to_store(), daemon::IfUnwritable::kRetry); }

  daemon::Store store_;
  lineup::History history_;
};

}  // namespace sfn::head
