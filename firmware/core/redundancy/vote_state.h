#pragma once

#include <deque>
#include <span>

#include "firmware/core/channel/payloads.h"

// What a site makes of the witnesses' reports; see FrameVote.
namespace sfn::redundancy {

/// What one witness says of one group of frames.
struct Ballot {
  std::uint64_t fingerprint = 0;
  channel::Tag tap{};  ///< kNone if its head-end has not named it.
  bool trusted = false;
  bool suspended = false;
};

/// What the ballots on one group of frames come to.
enum class Finding : std::uint8_t {
  kNone,       ///< There are none, or they agree neither with the site nor with each other.
  kConfirmed,  ///< One of them has the site's fingerprint.
  kDoubted,    ///< They are against the site, but it obeys none of them.
  kOpposed,    ///< Some that it obeys are against it, from too few taps.
  kOutvoted,
};

/// A witness can be wrong too, and every site hears it. So the ballots of suspended and untrusted
/// witnesses are dropped first; they are looked at only if there are no others, and never mute.
/// `quorum` is how many taps must agree against the site. With 0, it is never outvoted.
Finding count_ballots(std::uint64_t own, std::span<const Ballot> ballots, int quorum);

/// How many of these taps are known to be independent. One without a name may be any other.
int count_taps(std::span<const channel::Tag> taps);

enum class Vote : std::uint8_t { kUnwitnessed, kConfirmed, kDifferent, kMuted };

enum class VoteEvent : std::uint8_t {
  kTimePasses,
  kSuspension,  ///< A witness has been suspended. The others may mute the site again.
  kConfirmed,   ///< These four are the findings.
  kDoubted,
  kOpposed,
  kOutvoted,
};

struct VoteState {
  /// So many groups that differ within kWindow are no accident.
  static constexpr std::size_t kTooMany = 3;
  static constexpr Ticks kWindow = 10s;
  /// A muted site returns when it has been confirmed for this long, with no frame different,
  static constexpr Ticks kCleanRun = 2s;
  /// or when no witness that it obeys has spoken against it for this long.
  static constexpr Ticks kLongestUnopposed = 60s;

  Vote vote = Vote::kUnwitnessed;
  std::deque<Utc> differing{};  ///< Within kWindow. They outlast a return, so a fault that comes
  std::deque<Utc> outvoted{};   ///< and goes mutes the site again at its first frame.
  Ticks clean_run{};
  Utc confirmed{};
  Utc opposed{};

  /// `length` is that of the group which a finding is about.
  void take(VoteEvent event, Utc now, Ticks length = {});
};

}  // namespace sfn::redundancy
