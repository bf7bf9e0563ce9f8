#include "firmware/core/engine/eit.h"

#include <utility>

#include "firmware/core/engine/descrambler.h"

namespace sfn::engine {
namespace {

// A section is given up if its PID falls silent for this long, which bounds what a starting site
// can have missed.
constexpr Ticks kLongestEitSilence = 1s;

bool includes(Eit choice, bool present_following) {
  return choice == Eit::kAll || (choice == Eit::kPresentFollowing && present_following);
}

/// From stream rules 3, the lowest bit is the revision's, so a revision that gives a service
/// another source always changes the version. The highest changes when the links lose or regain
/// their ids.
unsigned version_on_air(unsigned source, const Plan& plan, const Directory& directory) {
  if (!plan.follows(StreamRules::kThird)) return plan.revision + source;
  return plan.revision + 2 * source + 16 * directory.unidentified_feeds();
}

}  // namespace

EitReader::EitReader(FeedIndex feed, Instant start)
    : feed_(feed),
      present_following_(
          ts::SectionFilter::for_table(ts::Pid::kEit, ts::TableId::kEitPresentFollowing)),
      present_following_other_(
          ts::SectionFilter::for_table(ts::Pid::kEit, ts::TableId::kEitPresentFollowingOther)),
      schedule_(ts::SectionFilter::for_table_ids(ts::Pid::kEit, ts::TableId::kEitSchedule, 0xF0)),
      schedule_other_(
          ts::SectionFilter::for_table_ids(ts::Pid::kEit, ts::TableId::kEitScheduleOther, 0xF0)),
      behind_until_(start + kLongestEitSilence) {}

EitReader::Outcome EitReader::read(const ts::Packet& packet, Instant now, const Plan& plan,
                                   const Directory& directory, Multiplex& multiplex) {
  if (now - last_packet_ >= kLongestEitSilence) sections_.forget();
  last_packet_ = now;
  seen_start_ |= caught_up(now);
  if (!seen_start_) {
    seen_start_ = packet.unit_start() || ts::is_stuffing(packet);
    behind_until_ = seen_start_ ? now : now + kLongestEitSilence;
  }
  Outcome outcome;
  const bool whole = sections_.read(packet, now, [&](ts::ByteView bytes, Instant /*began*/) {
    forward(bytes, now, plan, directory, multiplex, outcome);
  });
  outcome.incomplete = !whole && !ts::is_stuffing(packet);
  return outcome;
}

void EitReader::forward(ts::ByteView bytes, Instant now, const Plan& plan,
                        const Directory& directory, Multiplex& multiplex, Outcome& outcome) {
  const auto passes = [&](const ts::SectionFilter& filter) {
    return filter.match(ts::Pid::kEit, bytes) == ts::SectionFilter::Match::kPassed;
  };
  const bool present_following = passes(present_following_) || passes(present_following_other_);
  const bool other = passes(present_following_other_) || passes(schedule_other_);
  if (!(present_following || other || passes(schedule_)) ||
      !includes(plan.eit, present_following) || bytes.size() < ts::kEitHeaderSize + ts::kCrcSize) {
    return;
  }
  const ts::ServiceAddress in_feed = ts::address_of_eit(bytes);
  const ServiceSource source{feed_, other ? std::optional{in_feed.stream} : std::nullopt,
                             in_feed.id};
  const auto listings = directory.listings(source);
  if (listings.empty()) return;
  const auto section = ts::Section::check(bytes);
  outcome.corrupt |= !section;
  if (!section) return;

  Instant due = now;
  if (present_following) {
    auto& last = last_present_following_.try_emplace(source, kLongAgo).first->second;
    due = std::max(now, std::exchange(last, now) + eit_gap(plan.stream_rules));
  }
  scratch_.assign(bytes.begin(), bytes.end());
  ts::set_version(scratch_, version_on_air(section->header().version, plan, directory));
  directory.readdress_event_links(scratch_);
  if (directory.is_descrambled(source)) make_events_clear(scratch_);
  const auto send = [&](const ts::ServiceAddress& address, LaneIndex lane) {
    if (plan.replaces(ts::Pid::kEit, lane)) return;
    if (!multiplex.admits_eit(lane, scratch_.size(), due, present_following)) {
      ++outcome.dropped;
      return;
    }
    ts::readdress_eit(scratch_, address.id, address.stream.id, address.stream.network);
    multiplex.add_eit(lane, scratch_, due, present_following);
  };
  // A feed's service is in one lane at most, and that listing is its first.
  if (const auto& [address, lane, rank] = listings.front(); lane) send(address, *lane);
  if (!includes(plan.eit_other, present_following)) return;
  ts::make_eit_other(scratch_);
  for (const auto& [address, own, rank] : listings) {
    for (const LaneIndex lane : plan.lanes.indices()) {
      if (!own || (own != lane && plan.lanes_describe_each_other())) send(address, lane);
    }
  }
}

}  // namespace sfn::engine
