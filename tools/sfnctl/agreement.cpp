#include "tools/sfnctl/agreement.h"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "firmware/management/client/client.h"

namespace sfn::ctl {
namespace {

using FrameStart = std::pair<std::int64_t, int>;
using Votes = std::map<FrameStart, std::map<std::string, int>>;

// Only the latest count, so that a site that has been put right is not blamed for the past.
constexpr int kFramesJudged = 8;

FrameStart start_of(const proto::Status::Frame& frame) {
  return {frame.start().seconds(), frame.start().nanos()};
}

bool on_air(const proto::Status& status) {
  return status.state() == proto::Status::ON_AIR || status.state() == proto::Status::HOLDOVER;
}

/// A site that an operator has muted still makes frames, so it can be checked before it radiates.
bool rehearses(const proto::Status& status) {
  return status.switches().muted() && status.load_percent() > 0;
}

bool takes_part(const proto::Status& status) { return on_air(status) || rehearses(status); }

bool counts(const proto::Status::Frame& frame, const proto::Status& status) {
  return frame.sent() || rehearses(status);
}

/// Sites report a frame at slightly different times, and a vote without all of them could tie.
bool is_awaited(FrameStart start, const std::vector<FrameStart>& newest) {
  return std::ranges::any_of(
      newest, [&](FrameStart own) { return own < start && start.first - own.first <= 2; });
}

/// `newest` has the latest frame of each site that takes part.
Verdict judge_site(const proto::Status& status, const Votes& votes,
                   const std::vector<FrameStart>& newest) {
  using Kind = Verdict::Kind;
  if (!takes_part(status))
    return {Kind::kUnknown,
            fmt::format("{}: {}", client::to_text(status.state()), status.reason())};
  int shared = 0;
  int outvoted = 0;
  int tied = 0;
  for (auto frame = status.frames().rbegin();
       frame != status.frames().rend() && shared < kFramesJudged; ++frame) {
    if (!counts(*frame, status) || is_awaited(start_of(*frame), newest)) continue;
    const auto& tally = votes.at(start_of(*frame));
    const int own = tally.at(frame->fingerprint());
    int rival = 0;
    for (const auto& [fingerprint, count] : tally)
      rival = std::max(rival, fingerprint == frame->fingerprint() ? 0 : count);
    shared += own + rival > 1 ? 1 : 0;
    outvoted += rival > own ? 1 : 0;
    tied += rival == own ? 1 : 0;
  }
  if (shared == 0) {
    if (newest.size() < 2) return {Kind::kUnknown, "no other site is on air"};
    const bool others_meet = std::ranges::any_of(votes, [](const auto& vote) {
      return vote.second.size() > 1 || vote.second.begin()->second > 1;
    });
    return {others_meet ? Kind::kOdd : Kind::kDisputed,
            "none of its frames starts when another site's does"};
  }
  if (outvoted > 0)
    return {Kind::kOdd,
            fmt::format("{} of its last {} frames differ from most sites'", outvoted, shared)};
  if (tied > 0)
    return {Kind::kDisputed,
            fmt::format("{} of its last {} frames differ, with no majority", tied, shared)};
  return {Kind::kSame, fmt::format("its last {} frames agree", shared)};
}

}  // namespace

std::vector<Verdict> judge_agreement(const std::vector<Witness>& witnesses) {
  Votes votes;
  std::vector<FrameStart> newest;
  for (const auto& [place, status, failure] : witnesses) {
    if (!status || !takes_part(*status)) continue;
    if (!status->frames().empty()) newest.push_back(start_of(*status->frames().rbegin()));
    for (const auto& frame : status->frames()) {
      if (counts(frame, *status)) ++votes[start_of(frame)][frame.fingerprint()];
    }
  }
  std::vector<Verdict> verdicts;
  verdicts.reserve(witnesses.size());
  for (const auto& [place, status, failure] : witnesses) {
    verdicts.push_back(status ? judge_site(*status, votes, newest)
                              : Verdict{Verdict::Kind::kUnknown, failure});
    if (status && rehearses(*status)) verdicts.back().detail += "; it is muted";
  }
  return verdicts;
}

}  // namespace sfn::ctl
