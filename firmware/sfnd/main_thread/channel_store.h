#pragma once

#include "firmware/config/settings.h"
#include "firmware/core/channel/jury.h"
#include "firmware/daemon/journal.h"
#include "firmware/daemon/store.h"

namespace sfn::site {

/// What a site keeps of the control channel across a restart.
struct ChannelMemory {
  /// The latest word on one matter.
  template <class Value>
  struct Told {
    Value value{};
    std::optional<channel::KeyId> key{};  ///< That signed it. None if it was said at the site.
  };
  struct Mute {
    channel::Time serial{};
    bool muted = false;
  };

  Told<channel::Plans> plans{};  ///< With a serial of 0 if the site has never been told.
  Told<Mute> mute{};
  Told<channel::Suspension> suspension{};
  std::vector<channel::Witness> trusted{};
};

class ChannelStore {
 public:
  ChannelStore(const std::filesystem::path& folder, daemon::Journal& journal)
      : store_(folder, "channel"), journal_(journal) {}

  /// Nothing of another network, and nothing that a key has said which is no longer trusted: that
  /// is how a site is taken back from a thief.
  ChannelMemory recall(const ChannelSettings& settings);
  /// Writes only what is new. A failure is the journal's storage fault.
  void keep(const ChannelMemory& memory, const ChannelSettings& settings);

 private:
  daemon::Store store_;
  daemon::Journal& journal_;
  std::string kept_;
};

}  // namespace sfn::site
