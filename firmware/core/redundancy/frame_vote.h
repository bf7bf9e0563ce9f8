#pragma once

#include <map>

#include "firmware/core/channel/frame_group.h"
#include "firmware/core/redundancy/vote_state.h"

namespace sfn::redundancy {

/// One head-end as a witness. With another firmware or tap, it is another witness.
struct Witness {
  channel::KeyId key{};
  channel::Unit unit{};
  channel::Tag tap{};
  std::uint32_t setup = 0;

  auto operator<=>(const Witness&) const = default;
};

/// Pairs a site's frames with the witnesses' reports on them, and decides whether the site must
/// fall silent. A witness is *trusted* once it has confirmed this site.
class FrameVote {
 public:
  /// Of the share that is confirmed.
  static constexpr Ticks kShareSpan = 60s;
  /// Heard, and trusted. The least recent makes room.
  static constexpr std::size_t kMostWitnesses = 8;

  struct Standing {
    Utc heard;                         ///< Its latest ballot on this site.
    Vote latest = Vote::kUnwitnessed;  ///< Its own, whatever the others say.
  };

  struct Totals {
    std::int64_t confirmed = 0;  ///< Frames.
    std::int64_t different = 0;
    std::int64_t unwitnessed = 0;
  };

  /// See count_ballots() for `quorum`.
  FrameVote(int quorum, std::vector<Witness> trusted)
      : quorum_(quorum), trusted_(std::move(trusted)) {}

  void set_suspension(const channel::Suspension& suspension);

  void take_own(const channel::FrameGroup& group);
  void take(const Witness& witness, const channel::WitnessHash& hash);
  /// Judges each group that has waited long enough for the witnesses.
  void advance(Utc now);

  Vote vote() const { return state_.vote; }
  /// Groups that differed within VoteState::kWindow.
  std::size_t differences() const { return state_.differing.size(); }
  bool witnesses_disagree() const {
    return std::chrono::abs(now_ - disputed_) < VoteState::kWindow;
  }
  /// Enough witnesses speak, but they do not have enough taps between them to mute the site.
  bool lacks_taps() const;
  /// Within kShareSpan.
  Totals recent() const;
  const Totals& totals() const { return totals_; }
  const std::map<Witness, Standing>& heard() const { return heard_; }
  /// Those that have ever confirmed the site, the latest last.
  const std::vector<Witness>& trusted() const { return trusted_; }
  bool trusts(const Witness& witness) const { return std::ranges::count(trusted_, witness) > 0; }

 private:
  using Reports = std::map<Witness, std::uint64_t>;
  struct Judged {
    Utc at;
    Finding finding{};
    int frames = 0;
  };

  void forget_hashes_of_the_future();
  Reports reports_on(const channel::FrameGroup& group) const;
  bool is_speaking(const Witness& witness) const;
  bool awaits_a_witness(const Reports& reports) const;
  Finding judge(const channel::FrameGroup& group, const Reports& reports);

  int quorum_;
  std::vector<Witness> trusted_;
  channel::Suspension suspension_;
  Utc now_;
  std::deque<channel::FrameGroup> own_;
  std::map<Witness, std::map<channel::Time, std::uint64_t>> hashes_;
  std::map<Witness, Standing> heard_;
  std::deque<Judged> judged_;
  Utc disputed_;
  VoteState state_;
  Totals totals_;
};

}  // namespace sfn::redundancy
