#include "firmware/core/engine/eit.h"

#include <utility>

#include "firmware/core/engine/descrambler.h"

namespace sfn::engine {
namespace {

// 2.1 Mbit/s. EIT waits as long as any table, so it must not be able to crowd out the services.
constexpr std::size_t kMostEitPacketsPerBeat = 256;
// A section is given up if its PID falls silent for this long, which bounds what a starting site
// can have missed.
constexpr Ticks kLongestEitSilence = 1s;

bool includes(Eit choice, bool present_following) {
  return choice == Eit::kAll || (choice == Eit::kPresentFollowing && present_following);
}

}  // namespace

EitSender::EitSender() { queue_.reserve(kMostEitPacketsPerBeat + 16); }

bool EitSender::add(ts::ByteView section, Instant due) {
  scratch_.clear();
  ts::packetize(section, ts::Pid::kEit, scratch_);
  offered_ += scratch_.size();
  offered_past_end_ |= due >= beat_end_;
  if (sent_ + queue_.size() + scratch_.size() > kMostEitPacketsPerBeat) return false;
  auto place = std::ranges::upper_bound(queue_, due, {}, &TimedPacket::due);
  for (const auto& packet : scratch_) place = queue_.insert(place, {due, packet}) + 1;
  return true;
}

bool EitSender::hands_on_history() const {
  return offered_past_end_ && offered_ > kMostEitPacketsPerBeat / 2;
}

void EitSender::start_beat(Instant now, StreamRules rules) {
  beat_end_ = beat_start(beat_at(now) + 1);
  offered_ = 0;
  offered_past_end_ = false;
  const std::size_t missing = (16 - sent_ % 16) % 16;
  queue_.insert(queue_.begin(), missing, {now, padding(ts::Pid::kEit, rules)});
  // The padding belongs to the beat that is over: the count reaches 0 with its last packet.
  sent_ = 0 - missing;
}

ts::Packet EitSender::pop() {
  ts::Packet packet = queue_.front().packet;
  queue_.erase(queue_.begin());
  packet.set_counter(static_cast<unsigned>(sent_++));
  return packet;
}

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
                                   const Directory& directory, PerLane<EitSender>& senders) {
  if (now - last_packet_ >= kLongestEitSilence) sections_.forget();
  last_packet_ = now;
  seen_start_ |= caught_up(now);
  if (!seen_start_) {
    seen_start_ = packet.unit_start() || ts::is_stuffing(packet);
    behind_until_ = seen_start_ ? now : now + kLongestEitSilence;
  }
  Outcome outcome;
  const bool whole = sections_.read(packet, now, [&](ts::ByteView bytes, Instant /*began*/) {
    forward(bytes, now, plan, directory, senders, outcome);
  });
  outcome.incomplete = !whole && !ts::is_stuffing(packet);
  return outcome;
}

void EitReader::forward(ts::ByteView bytes, Instant now, const Plan& plan,
                        const Directory& directory, PerLane<EitSender>& senders, Outcome& outcome) {
  const auto passes = [&](const ts::SectionFilter& filter) {
    return filter.judge(ts::Pid::kEit, bytes) == ts::SectionFilter::Verdict::kPassed;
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
    due = std::max(now, std::exchange(last, now) + kEitGap);
  }
  scratch_.assign(bytes.begin(), bytes.end());
  const unsigned version = (section->header().version + plan.revision) % 32;
  scratch_[5] = static_cast<std::uint8_t>((scratch_[5] & 0xC1U) | version << 1U);
  directory.readdress_event_links(scratch_);
  if (directory.is_descrambled(source)) make_events_clear(scratch_);
  const auto send = [&](const ts::ServiceAddress& address, LaneIndex lane) {
    if (plan.replaces(ts::Pid::kEit, lane)) return;
    ts::readdress_eit(scratch_, address.id, address.stream.id, address.stream.network);
    if (!senders[lane].add(scratch_, due)) ++outcome.dropped;
  };
  // A feed's service is in one lane at most, and that listing is its first.
  if (const auto& [address, lane, rank] = listings.front(); lane) send(address, *lane);
  if (!includes(plan.eit_other, present_following)) return;
  ts::make_eit_other(scratch_);
  for (const auto& [address, own, rank] : listings) {
    for (const LaneIndex lane : senders.indices()) {
      if (!own || (own != lane && plan.lanes_describe_each_other())) send(address, lane);
    }
  }
}

}  // namespace sfn::engine
