#pragma once

#include <map>
#include <utility>

#include "firmware/core/ts/section_filter.h"

namespace sfn::engine {

/// Watches the continuity counters of one feed for loss that nothing else has reported.
///
/// Most gaps come from the source, and are the same at every site. A packet that is garbled here
/// has to turn up somewhere, though: on a new PID, or out of sequence on another.
class ContinuityWatch {
 public:
  struct Gap {
    Instant since;           ///< The PID's last packet that is known to be sound.
    bool explained = false;  ///< By damage that is already known.
    bool looks_local = false;
  };

  /// Known damage, up to `until`.
  void note_damage(Instant until) { damaged_until_ = std::max(damaged_until_, until); }

  /// For a packet that the site has no use for. `arrival()` is called only if it is a stray.
  template <class Arrival>
  void glance(const ts::Packet& packet, const Arrival& arrival) {
    Watched& watched = pids_[ts::index(packet.pid())];
    if (!std::exchange(watched.known, true)) new_pid_at_ = arrival();
    if (packet.has_payload() && watched.continuity.follow(packet) == Step::kGap)
      stray_at_ = arrival();
  }

  /// For a packet that the site uses.
  std::optional<Gap> follow(const ts::Packet& packet, Instant now) {
    Watched& watched = pids_[ts::index(packet.pid())];
    if (!std::exchange(watched.known, true)) new_pid_at_ = now;
    if (!packet.has_payload()) return {};
    const ts::Continuity before = watched.continuity;
    const Instant since = std::exchange(watched.seen, now);
    if (watched.continuity.follow(packet) != Step::kGap) return {};
    return judge_gap(packet, before, since, now);
  }

  /// The site starts to use a PID.
  void adopt(ts::Pid pid, Instant now) { pids_[ts::index(pid)].seen = now; }

  /// Whether to act on a fault in `pid`. One that keeps failing does so at the source, and acting
  /// on that would mute the whole network.
  bool credible(ts::Pid pid, Instant now, int most_in_five_seconds);

 private:
  using Step = ts::Continuity::Step;
  struct Watched {
    Instant seen;
    ts::Continuity continuity;
    bool known = false;
  };
  struct LastGap {
    ts::Pid pid{};
    Instant at = kLongAgo;
    Instant since{};
    ts::Continuity before{};
  };
  struct Faults {
    Instant since = kLongAgo;
    int count = 0;
  };

  Gap judge_gap(const ts::Packet& packet, ts::Continuity before, Instant since, Instant now);

  std::vector<Watched> pids_ = std::vector<Watched>(ts::kPidCount);
  std::map<ts::Pid, Faults> faults_;
  LastGap last_gap_;
  Instant damaged_until_ = kLongAgo;
  Instant stray_at_ = kLongAgo;
  Instant new_pid_at_ = kLongAgo;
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
