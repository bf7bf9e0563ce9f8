#pragma once

#include <map>
#include <utility>

#include "firmware/core/ts/section_filter.h"

namespace sfn::engine {

/// Watches the continuity counters of one feed for loss that nothing else has reported.
class ContinuityWatch {
 public:
  struct Gap {
    Instant since;           ///< The PID's last packet that is known to be sound.
    bool explained = false;  ///< By damage that is already known.
    /// The missing packets have turned up, as after datagrams that overtook each other. That
    /// leaves the count of packets right. Loss at the source never looks like it.
    bool reordered = false;
  };

  /// Known damage, up to `until`.
  void note_damage(Instant until) { damaged_until_ = std::max(damaged_until_, until); }

  /// For a packet that the site has no use for.
  void note_unused(const ts::Packet& packet) {
    if (packet.has_payload()) pids_[ts::index(packet.pid())].continuity.note(packet);
  }

  /// A short cut for follow(). False, and nothing is done, unless the packet is the next of its
  /// PID.
  bool follow_in_order(const ts::Packet& packet, Instant now) {
    Watched& watched = pids_[ts::index(packet.pid())];
    if (!packet.has_payload() || watched.shuffled || !watched.continuity.expects(packet))
      return false;
    watched.continuity.note(packet);
    watched.seen = now;
    return true;
  }

  /// For a packet that the site uses.
  std::optional<Gap> follow(const ts::Packet& packet, Instant now) {
    if (!packet.has_payload()) return {};
    Watched& watched = pids_[ts::index(packet.pid())];
    const ts::Continuity before = watched.continuity;
    const Instant since = std::exchange(watched.seen, now);
    const bool gap = watched.continuity.follow(packet) == Step::kGap;
    if (!gap && !watched.shuffled) return {};
    return follow_disorder(packet, gap, before, since, now);
  }

  /// The site starts to use a PID.
  void adopt(ts::Pid pid, Instant now) { pids_[ts::index(pid)].seen = now; }
  ts::Continuity continuity(ts::Pid pid) const { return pids_[ts::index(pid)].continuity; }

  /// Whether to act on a fault in `pid`. One that keeps failing does so at the source, and acting
  /// on that would mute the whole network.
  bool credible(ts::Pid pid, Instant now, int most_in_five_seconds);

 private:
  using Step = ts::Continuity::Step;
  struct Watched {
    Instant seen;
    ts::Continuity continuity;
    bool shuffled = false;  // Its entry in `shuffles_` is open.
  };
  /// The packets of a PID since a gap, which may yet fill it.
  struct Shuffle {
    Instant since;
    Instant began;
    ts::Continuity before;
    unsigned seen = 0;  // Bit i stands for the packet i places after the gap's start.
  };
  struct Faults {
    Instant since = kLongAgo;
    int count = 0;
  };

  std::optional<Gap> follow_disorder(const ts::Packet& packet, bool gap, ts::Continuity before,
                                     Instant since, Instant now);

  std::vector<Watched> pids_ = std::vector<Watched>(ts::kPidCount);
  std::map<ts::Pid, Shuffle> shuffles_;
  std::map<ts::Pid, Faults> faults_;
  Instant damaged_until_ = kLongAgo;
};

/// Notices when the ECM on a PID differs from the one before.
class EcmWatch {
 public:
  /// How many changes the packet completes.
  int read(const ts::Packet& packet);

 private:
  struct Stream {
    ts::SectionFilter filter;
    ts::SectionReader sections{};
    bool primed = false;
  };
  std::map<ts::Pid, Stream> streams_;
};

}  // namespace sfn::engine
