#pragma once

#include "firmware/config/site_settings.h"
#include "firmware/core/redundancy/frame_vote.h"
#include "firmware/daemon/store.h"

namespace sfn::site {

/// What a multiplex keeps of the control channel across a restart.
struct ChannelMemory {
  /// The latest order of one kind.
  template <class Value>
  struct Received {
    Value value{};
    std::optional<channel::KeyId> key{};  ///< That signed it. None if it was said at the site.
  };

  Received<channel::Plans> plans{};  ///< With a serial of 0 if the site has never been told.
  Received<channel::SiteOrder> mute{};
  Received<channel::Suspension> suspension{};
  std::vector<redundancy::Witness> trusted{};
};

class ChannelStore {
 public:
  /// The store must outlast it.
  explicit ChannelStore(daemon::Store& store) : store_(store) {}

  /// Nothing of another network, and nothing that a key has said which is no longer trusted: that
  /// is how a site recovers after a key has been stolen.
  ChannelMemory recall(const ChannelSettings& settings, const std::string& site_name);
  /// Writes only what is new.
  void keep(const ChannelMemory& memory, const ChannelSettings& settings);

 private:
  daemon::Store& store_;
  std::string kept_;
};

}  // namespace sfn::site
