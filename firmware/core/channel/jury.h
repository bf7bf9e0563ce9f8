#pragma once

#include <deque>
#include <map>

#include "firmware/core/channel/stretch.h"

namespace sfn::channel {

/// One head-end as a witness. With another firmware or tap, it is another witness.
struct Witness {
  KeyId key{};
  Unit unit{};
  Tag tap{};
  std::uint32_t setup = 0;

  auto operator<=>(const Witness&) const = default;
};

enum class Verdict : std::uint8_t { kUnwitnessed, kConfirmed, kDifferent };

/// Compares a site's frames with the witnesses', and decides whether the site must fall silent.
///
/// A witness can be wrong too, and every site hears it. So one is *obeyed* only if it has confirmed
/// this site before and is not suspended, and only about a frame on which no witness contradicts
/// it.
class Jury {
 public:
  /// So many stretches that differ within kWindow are no accident.
  static constexpr std::size_t kTooMany = 3;
  static constexpr Ticks kWindow = 10s;
  /// A muted site returns when it has been confirmed for this long, with no frame different,
  static constexpr Ticks kCleanRun = 2s;
  /// or when no witness that it obeys has spoken against it for this long.
  static constexpr Ticks kLongestWithoutVerdict = 60s;
  /// Of the share that is confirmed.
  static constexpr Ticks kShareSpan = 60s;
  /// Heard, and trusted. The least recent makes room.
  static constexpr std::size_t kMostWitnesses = 8;

  struct Standing {
    Utc heard;                               ///< Its latest verdict on this site.
    Verdict latest = Verdict::kUnwitnessed;  ///< Its own, whatever the others say.
  };

  struct Totals {
    std::int64_t confirmed = 0;  ///< Frames.
    std::int64_t different = 0;
    std::int64_t unwitnessed = 0;
  };

  /// `quorum` is how many taps must agree against the site; with 0 it is never muted.
  Jury(int quorum, std::vector<Witness> trusted) : quorum_(quorum), trusted_(std::move(trusted)) {}

  void set_suspension(const Suspension& suspension);

  void take_own(const Stretch& stretch);
  void take(const Witness& witness, const Sighting& sighting);
  /// Judges each stretch that has waited long enough for the witnesses.
  void advance(Utc now);

  bool mutes() const { return muted_; }
  /// Different from the third stretch within kWindow that is, until a clean run.
  Verdict verdict() const;
  /// Stretches that differed within kWindow.
  std::size_t differences() const { return differing_.size(); }
  bool witnesses_disagree() const { return std::chrono::abs(now_ - disputed_) < kWindow; }
  /// Within kShareSpan.
  Totals recent() const;
  const Totals& totals() const { return totals_; }
  const std::map<Witness, Standing>& heard() const { return heard_; }
  /// Those that have ever confirmed the site, the latest last.
  const std::vector<Witness>& trusted() const { return trusted_; }
  bool trusts(const Witness& witness) const { return std::ranges::count(trusted_, witness) > 0; }

 private:
  using Statements = std::map<Witness, std::uint64_t>;
  struct Judged {
    Utc at;
    Verdict verdict{};
    int frames = 0;
  };

  Statements statements_on(const Stretch& stretch) const;
  bool is_speaking(const Witness& witness) const;
  bool awaits_a_witness(const Statements& statements) const;
  Verdict judge(const Stretch& stretch, const Statements& statements);
  void accuse(const Statements& statements);
  void acquit();
  bool has_clean_run() const { return clean_run_ >= kCleanRun; }

  int quorum_;
  std::vector<Witness> trusted_;
  Suspension suspension_;
  Utc now_;
  std::deque<Stretch> own_;
  std::map<Witness, std::map<Time, std::uint64_t>> sightings_;
  std::map<Witness, Standing> heard_;
  std::deque<Judged> judged_;
  std::deque<Utc> differing_;
  std::deque<Utc> convicting_;  // Those of them on which a quorum agreed.
  Utc disputed_;
  Utc confirmed_;
  Ticks clean_run_{};  // Confirmed since the last stretch that differed.
  Utc accused_;
  bool muted_ = false;
  Totals totals_;
};

}  // namespace sfn::channel
