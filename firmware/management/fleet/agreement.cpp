#include "firmware/management/fleet/agreement.h"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <set>

namespace sfn::fleet {
namespace {

using Frame = proto::Status::Frame;
using std::chrono::nanoseconds;

// A modulator emits by its own 1PPS, so sites that differ in time do so by whole seconds. Within
// this, only their system clocks differ.
constexpr nanoseconds kEmissionStep = 100ms;
constexpr nanoseconds kLongestFrame = 1s;

/// Seconds are cut to 32 bits, so that no answer can overflow a sum.
nanoseconds time_of(const google::protobuf::Timestamp& time) {
  return std::chrono::seconds{time.seconds() & 0xFFFF'FFFF} + nanoseconds{time.nanos()};
}

/// A site that takes a frame's start from a MIP has it rounded to 100 ns, and another may not.
nanoseconds start_of(const Frame& frame) {
  return std::chrono::round<std::chrono::duration<std::int64_t, std::ratio<1, 100'000>>>(
      time_of(frame.start()));
}

/// How many sites hold each view of something.
template <class View>
struct Tally {
  std::map<View, int> votes;

  /// The most popular view but `own`, and its votes.
  std::pair<View, int> most_common_other(const View& own) const {
    std::pair<View, int> rival{own, 0};
    for (const auto& vote : votes) {
      if (vote.first != own && vote.second > rival.second) rival = vote;
    }
    return rival;
  }
};

/// What the sites say of the frame that starts at one time.
struct Ballot {
  int sites = 0;
  Tally<std::string> bytes;
  int mid_frame = 0;  ///< The most sites that are in the middle of one and the same frame.
  std::optional<nanoseconds> first_emission;
  Tally<std::int64_t> emissions;

  /// In steps from the first site's.
  std::int64_t emission_of(const Frame& frame) const {
    const nanoseconds time = time_of(frame.emission());
    return floor_div((time - first_emission.value_or(time) + kEmissionStep / 2).count(),
                     kEmissionStep.count());
  }

  void add(const Frame& frame) {
    ++sites;
    ++bytes.votes[frame.fingerprint()];
    if (!frame.has_emission()) return;
    if (!first_emission) first_emission = time_of(frame.emission());
    ++emissions.votes[emission_of(frame)];
  }
};
using Ballots = std::map<nanoseconds, Ballot>;

/// How one site has fared in the votes on bytes, or on emission times.
struct Score {
  int compared = 0;
  int outvoted = 0;
  int tied = 0;

  /// Returns whether the site is in dispute.
  template <class View>
  bool add(const Tally<View>& tally, const View& view) {
    const int own = tally.votes.at(view);
    const int rival = tally.most_common_other(view).second;
    compared += own + rival > 1 ? 1 : 0;
    outvoted += rival > own ? 1 : 0;
    tied += rival == own ? 1 : 0;
    return rival >= own;
  }
};

struct Scores {
  Score bytes;
  Score times;
  nanoseconds lateness{};  ///< Of the last frame whose time is in dispute.
  nanoseconds span{};      ///< From the first frame compared to the last.
  nanoseconds since_dispute{};
};

/// A site that an operator has muted still makes frames, so it can be checked before it radiates.
bool makes_frames_while_muted(const proto::Status& status) {
  return status.switches().muted() && status.load_percent() > 0;
}

bool takes_part(const proto::Status& status) {
  return !status.has_head_end() && (is_on_air(status) || makes_frames_while_muted(status));
}

bool radiates(const proto::Status& status) {
  return takes_part(status) && !makes_frames_while_muted(status);
}

bool counts(const proto::Status::Frame& frame, const proto::Status& status) {
  return frame.sent() || makes_frames_while_muted(status);
}

using Spans = std::map<std::pair<nanoseconds, nanoseconds>, int>;

/// A frame's end is not reported. It is the next one's start, unless that is unusually far off.
void add_spans(const proto::Status& status, Spans& spans) {
  std::vector<std::pair<nanoseconds, nanoseconds>> own;
  nanoseconds usual = kLongestFrame;
  for (int index = 1; index < status.frames_size(); ++index) {
    const auto start = start_of(status.frames(index - 1));
    const auto end = start_of(status.frames(index));
    usual = std::min(usual, end - start);
    if (counts(status.frames(index - 1), status)) own.emplace_back(start, end);
  }
  if (own.size() < 2) return;
  for (const auto& span : own) {
    if (span.second - span.first <= std::min(usual * 3 / 2, kLongestFrame)) ++spans[span];
  }
}

/// Sites in another mode, or on another grid, vote against each frame that starts within theirs.
void add_dissent(const Spans& spans, Ballots& ballots) {
  for (const auto& [span, sites] : spans) {
    for (auto one = ballots.upper_bound(span.first);
         one != ballots.end() && one->first < span.second; ++one)
      one->second.mid_frame = std::max(one->second.mid_frame, sites);
  }
  for (auto& [start, ballot] : ballots) {
    if (ballot.mid_frame == 0) continue;
    ballot.sites += ballot.mid_frame;
    ballot.bytes.votes["in the middle of a frame"] = ballot.mid_frame;
  }
}

/// Sites report a frame at slightly different times, and a vote without all of them could tie.
/// `newest` has the latest frame of each site that takes part.
bool is_awaited(nanoseconds start, const std::set<nanoseconds>& newest) {
  const auto behind = newest.lower_bound(start - 3s);
  return behind != newest.end() && *behind < start;
}

Scores score(const proto::Status& status, const Ballots& ballots,
             const std::set<nanoseconds>& newest) {
  Scores scores;
  std::optional<nanoseconds> first;
  nanoseconds disputed{};
  for (const Frame& frame : status.frames()) {
    const nanoseconds start = start_of(frame);
    if (!counts(frame, status) || is_awaited(start, newest)) continue;
    const Ballot& ballot = ballots.at(start);
    if (ballot.sites < 2) continue;
    if (scores.bytes.add(ballot.bytes, frame.fingerprint())) disputed = start;
    if (const auto emission = ballot.emission_of(frame);
        frame.has_emission() && scores.times.add(ballot.emissions, emission)) {
      scores.lateness =
          (emission - ballot.emissions.most_common_other(emission).first) * kEmissionStep;
      disputed = start;
    }
    if (!first) first = start;
    scores.span = start - *first;
    scores.since_dispute = start - disputed;
  }
  return scores;
}

Agreement verdict_on(const Scores& scores) {
  using Kind = Agreement::Kind;
  const auto& [bytes, times, lateness, span, since_dispute] = scores;
  const std::string frames = fmt::format("its {} frame{} over {} s", bytes.compared,
                                         bytes.compared == 1 ? "" : "s", span / 1s);
  const std::string last = fmt::format("; the last {} s ago", since_dispute / 1s);
  const std::string leave =
      fmt::format("leave {} ms {}", std::abs(lateness / 1ms), lateness > 0s ? "after" : "before");
  if (bytes.outvoted > 0)
    return {Kind::kOdd,
            fmt::format("{} of {} differ from most sites'{}", bytes.outvoted, frames, last)};
  if (times.outvoted > 0)
    return {Kind::kOdd,
            fmt::format("{} of {} {} most sites'{}", times.outvoted, frames, leave, last)};
  if (bytes.tied > 0)
    return {Kind::kDisputed,
            fmt::format("{} of {} differ, with no majority{}", bytes.tied, frames, last)};
  if (times.tied > 0)
    return {Kind::kDisputed, fmt::format("{} of {} {} another site's, with no majority{}",
                                         times.tied, frames, leave, last)};
  return {Kind::kSame,
          frames + (times.compared > 0 ? " agree" : " agree in bytes; times are unknown")};
}

Agreement judge_site(const proto::Status& status, const Ballots& ballots,
                     const std::set<nanoseconds>& newest, int sites_with_frames) {
  using Kind = Agreement::Kind;
  if (status.has_head_end()) return {Kind::kUnknown, "it is a head-end, and makes no frames"};
  if (!takes_part(status))
    return {Kind::kUnknown,
            fmt::format("{}: {}", client::to_text(status.state()), status.reason())};
  const Scores scores = score(status, ballots, newest);
  if (scores.bytes.compared > 0) return verdict_on(scores);
  if (sites_with_frames < 2) return {Kind::kUnknown, "no other site is on air"};
  const bool others_meet =
      std::ranges::any_of(ballots, [](const auto& ballot) { return ballot.second.sites > 1; });
  return {others_meet ? Kind::kOdd : Kind::kDisputed,
          "none of its frames starts when another site's does", true};
}

/// Only the sites for which `votes` holds are heard, and only their verdicts mean anything.
std::vector<Agreement> hold_vote(const std::vector<SiteFrames>& sites_frames,
                                 bool (*votes)(const proto::Status&)) {
  Ballots ballots;
  Spans spans;
  std::set<nanoseconds> newest;
  int sites_with_frames = 0;
  for (const auto& [place, status, failure] : sites_frames) {
    if (!status || !votes(*status) || status->frames().empty()) continue;
    ++sites_with_frames;
    newest.insert(start_of(*status->frames().rbegin()));
    add_spans(*status, spans);
    for (const auto& frame : status->frames()) {
      if (counts(frame, *status)) ballots[start_of(frame)].add(frame);
    }
  }
  add_dissent(spans, ballots);
  std::vector<Agreement> verdicts;
  verdicts.reserve(sites_frames.size());
  for (const auto& [place, status, failure] : sites_frames) {
    const bool judged = status && (votes(*status) || !takes_part(*status));
    verdicts.push_back(judged ? judge_site(*status, ballots, newest, sites_with_frames)
                              : Agreement{Agreement::Kind::kUnknown, failure});
  }
  return verdicts;
}

}  // namespace

std::string_view to_text(Agreement::Kind kind) {
  constexpr std::array kWords{"same", "ODD", "DISPUTED", "unknown"};
  return kWords.at(static_cast<std::size_t>(kind));
}

SiteFrames question(const std::string& place, const client::Site& site) {
  try {
    proto::Request request;
    request.mutable_get_frames();
    const auto response = site.call(request);
    return {place, response.has_status() ? response.status() : site.status(), ""};
  } catch (const std::exception& error) {
    return {place, {}, error.what()};
  }
}

/// A muted site jams nobody, so it can vouch for a site that is on air alone, but never outvote
/// one.
std::vector<Agreement> judge_agreement(const std::vector<SiteFrames>& sites_frames) {
  using Kind = Agreement::Kind;
  auto verdicts = hold_vote(sites_frames, takes_part);
  const auto is_muted = [](const SiteFrames& one) {
    return one.status && makes_frames_while_muted(*one.status);
  };
  if (std::ranges::none_of(sites_frames, is_muted)) return verdicts;
  const auto on_air = hold_vote(sites_frames, radiates);
  for (std::size_t index = 0; index < sites_frames.size(); ++index) {
    const auto& status = sites_frames[index].status;
    if (is_muted(sites_frames[index])) verdicts[index].detail += "; it is muted";
    if (status && radiates(*status) &&
        (on_air[index].kind != Kind::kUnknown || verdicts[index].kind != Kind::kSame))
      verdicts[index] = on_air[index];
  }
  return verdicts;
}

}  // namespace sfn::fleet
