#include "tools/sfnctl/agreement.h"

#include <fmt/core.h>

#include <map>

#include "firmware/client/client.h"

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

Verdict judge_site(const proto::Status& status, const Votes& votes, int sites_on_air) {
  using Kind = Verdict::Kind;
  if (!on_air(status))
    return {Kind::kUnknown,
            fmt::format("{}: {}", client::to_text(status.state()), status.reason())};
  int shared = 0;
  int outvoted = 0;
  int tied = 0;
  for (auto frame = status.frames().rbegin();
       frame != status.frames().rend() && shared < kFramesJudged; ++frame) {
    if (!frame->sent()) continue;
    const auto& counts = votes.at(start_of(*frame));
    const int own = counts.at(frame->fingerprint());
    int rival = 0;
    for (const auto& [fingerprint, count] : counts)
      rival = std::max(rival, fingerprint == frame->fingerprint() ? 0 : count);
    shared += own + rival > 1 ? 1 : 0;
    outvoted += rival > own ? 1 : 0;
    tied += rival == own ? 1 : 0;
  }
  if (shared == 0) {
    if (sites_on_air < 2) return {Kind::kUnknown, "no other site is on air"};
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
  int sites_on_air = 0;
  for (const auto& [place, status, failure] : witnesses) {
    if (!status || !on_air(*status)) continue;
    ++sites_on_air;
    for (const auto& frame : status->frames()) {
      if (frame.sent()) ++votes[start_of(frame)][frame.fingerprint()];
    }
  }
  std::vector<Verdict> verdicts;
  verdicts.reserve(witnesses.size());
  for (const auto& [place, status, failure] : witnesses) {
    verdicts.push_back(status ? judge_site(*status, votes, sites_on_air)
                              : Verdict{Verdict::Kind::kUnknown, failure});
  }
  return verdicts;
}

}  // namespace sfn::ctl
