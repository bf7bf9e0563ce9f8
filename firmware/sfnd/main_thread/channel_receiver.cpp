#include "firmware/sfnd/main_thread/channel_receiver.h"

#include <fmt/core.h>

#include "firmware/config/plan_change.h"
#include "firmware/core/redundancy/mute_orders.h"
#include "firmware/sfnd/packet_thread/link_timer.h"

namespace sfn::site {
namespace {

using daemon::AlarmKind;
using redundancy::Vote;

// Before it goes on air, a site waits this long for a status and the standing orders.
constexpr Ticks kListensFor = 1500ms;
// It waits this long for its own network's orders, while those of others come.
constexpr Ticks kLongestRoundOfOrders = 10s;
// Twins' clocks differ by less. A serial that is further ahead of its message is refused.
constexpr Ticks kSerialAhead = 1s;
// Twice round a carousel of ten networks.
constexpr Ticks kPlanOverdue = 60s;

proto::Status::Verdict verdict_shown(Vote vote) {
  if (vote == Vote::kUnwitnessed) return proto::Status::UNWITNESSED;
  return vote == Vote::kConfirmed ? proto::Status::CONFIRMED : proto::Status::DIFFERENT;
}

proto::Status::Vote vote_shown(Vote vote) {
  switch (vote) {
    case Vote::kUnwitnessed: return proto::Status::VOTE_UNWITNESSED;
    case Vote::kConfirmed: return proto::Status::VOTE_CONFIRMED;
    case Vote::kDifferent: return proto::Status::VOTE_DIFFERENT;
    case Vote::kMuted: return proto::Status::VOTE_MUTED;
  }
  return proto::Status::NO_VOTE;
}

}  // namespace

ChannelReceiver::ChannelReceiver(ChannelSettings settings, Configuration& configuration,
                                 ConfigChanges::Due& due, daemon::Journal& journal,
                                 const platform::Machine& machine)
    : settings_(std::move(settings)),
      network_(channel::tag_of(settings_.network)),
      configuration_(configuration),
      journal_(journal),
      machine_(machine),
      store_(configuration.channel_store()),
      memory_(store_.recall(settings_, configuration.settings().value().name)),
      listener_(settings_.keys),
      vote_(settings_.quorum, memory_.trusted),
      follower_(configuration, due, journal),
      listening_since_(machine.uptime()),
      complete_at_(listening_since_) {
  vote_.set_suspension(memory_.suspension.value);
}

std::optional<std::pair<Utc, Ticks>> ChannelReceiver::tell_time(const Readings& readings) const {
  const ClockSettings& clock = configuration_.settings().value().clock;
  const daemon::ClockReading& reading = readings.clock.reading;
  const bool by_feed = clock.source == ClockSource::kFeed;
  const auto at = [&](Ticks offset) { return Utc{now_.time_since_epoch() + offset}; };
  if (!by_feed && reading.state == daemon::ClockState::kLost) return {};
  if (const auto offset = readings.snapshot.date_offset) return {{at(*offset), 0s}};
  return {{by_feed ? machine_.utc() : at(reading.stream_offset()),
           by_feed || clock.seconds_from_feed ? daemon::kLargestDateDifference : 0s}};
}

void ChannelReceiver::review(const Readings& readings, bool local_mode, Exchange& exchange,
                             daemon::SharedClock& clock, daemon::Conditions& conditions) {
  now_ = readings.now;
  local_mode_ = local_mode;
  for (channel::FrameGroup group : readings.groups) {
    group.proven &= group.end < wrong_from_;
    vote_.take_own(group);
  }
  const channel::Reception before = listener_.reception();
  const auto time = tell_time(readings);
  if (time) {
    date_ = time->first;
    exchange.channel.read(listener_, date_, time->second,
                          [this](const auto& message, const channel::Payload& payload) {
                            std::visit([&](const auto& content) { take(message, content); },
                                       payload);
                          });
    vote_.advance(date_);
  } else {
    exchange.channel.discard();
  }
  // The packet thread is told first, since what follows may wait for the disk.
  exchange.wrong_plan_from = wrong_from_ =
      follower_.wrong_from(memory_.plans.value, readings, date_);
  exchange.channel_reasons = mute_reasons(readings, time.has_value());
  // A count never falls, so one is taken only where the feed bears it out.
  if (const Ticks more = told_tai_minus_utc_ - readings.clock.reading.tai_minus_utc;
      more > 0s && readings.snapshot.link_delay &&
      LinkTimer::is_on_time(readings.snapshot.feed_behind_clock + more)) {
    clock.told_tai_minus_utc = told_tai_minus_utc_;
  }
  if (std::exchange(to_store_, false) || memory_.trusted != vote_.trusted()) {
    memory_.trusted = vote_.trusted();
    store_.keep(memory_, settings_);
  }
  find_plan_faults(follower_.follow(memory_.plans.value, date_, local_mode), conditions);
  find_witness_faults(readings, conditions);
  daemon::find_refusals(before, listener_.reception(), conditions);
  if (memory_.mute.value.muted)
    conditions.push_back({AlarmKind::kOrderedMute, "", "muted by order of the head-end"});
}

MuteReasons ChannelReceiver::mute_reasons(const Readings& readings, bool has_time) {
  using For = engine::Waiting::For;
  const For waiting = readings.snapshot.waiting.what;
  if (!has_time || waiting == For::kPackets || waiting == For::kReference) listening_since_ = now_;
  const bool round_goes_on = named_ >= listening_since_ && orders_heard_ >= listening_since_;
  const bool listens =
      std::min(heard_, own_orders_heard_) < listening_since_ &&
      now_ - listening_since_ < (round_goes_on ? kLongestRoundOfOrders : kListensFor);
  MuteReasons reasons;
  reasons.set(MuteReason::kOrder, memory_.mute.value.muted);
  reasons.set(MuteReason::kWitnesses, vote_.vote() == Vote::kMuted);
  reasons.set(MuteReason::kListening, listens && !readings.snapshot.sending);
  return reasons;
}

void ChannelReceiver::take(const channel::Message& message, const channel::Status& status) {
  heard_ = now_;
  if (status.reliable) told_tai_minus_utc_ = status.tai_minus_utc;
  const auto plans = std::ranges::find(status.networks, network_, &channel::Plans::network);
  if (plans != status.networks.end() && plans->serial <= message.time + kSerialAhead)
    take_plans(message, *plans);
}

/// One that was taken while the site's date was ahead must not outrank all that come after it.
bool ChannelReceiver::beats(channel::Time serial, channel::Time known) const {
  return serial > known ||
         (known > date_ + daemon::kLargestDateDifference && serial != channel::Time{});
}

void ChannelReceiver::take_plans(const channel::Message& message, const channel::Plans& plans) {
  named_ = now_;
  const channel::Plans& known = memory_.plans.value;
  const bool same = plans.current == known.current && plans.next == known.next;
  const bool promoted = plans.next == channel::PlanId::kNone && plans.current == known.next;
  const bool said_here = !memory_.plans.key;
  if (beats(plans.serial, known.serial) || (promoted && plans.serial == known.serial) ||
      (said_here && (same || promoted))) {
    memory_.plans = {plans, message.key};
    to_store_ = true;
  }
  if (same || plans.serial >= known.serial) agreed_ = now_;
}

void ChannelReceiver::take(const channel::Message& /*message*/, const channel::PlanPart& part) {
  if (part.network == network_) follower_.take(part);
}

void ChannelReceiver::take(const channel::Message& message,
                           const channel::WitnessReport& witness_report) {
  const channel::Tag tap = witness_report.tap_is_named ? witness_report.tap : channel::Tag::kNone;
  for (const auto& [network, serial, hashes] : witness_report.networks) {
    if (network != network_ || serial != memory_.plans.value.serial) continue;
    for (const auto& hash : hashes)
      vote_.take({message.key, message.unit, tap, witness_report.setup}, hash);
  }
}

void ChannelReceiver::take(const channel::Message& message, const channel::StandingOrders& orders) {
  orders_heard_ = now_;
  const auto own = std::ranges::find(orders.networks, settings_.network,
                                     &channel::StandingOrders::Network::name);
  if (own == orders.networks.end()) return;
  if (beats(own->suspension.serial, memory_.suspension.value.serial) &&
      own->suspension.serial <= message.time + kSerialAhead) {
    memory_.suspension = {own->suspension, message.key};
    vote_.set_suspension(own->suspension);
    to_store_ = true;
  }
  const std::string& name = configuration_.settings().value().name;
  const channel::SiteOrder order = redundancy::order_in(own->mutes, name);
  take_order(message, order);
  // If the list says otherwise, this site's own order has yet to come.
  if (local_mode_ || order.muted == memory_.mute.value.muted) own_orders_heard_ = now_;
}

void ChannelReceiver::take(const channel::Message& message, const channel::SiteOrders& orders) {
  if (orders.network != network_) return;
  for (const channel::SiteOrder& order : orders.orders) {
    if (order.site == configuration_.settings().value().name) take_order(message, order);
  }
}

void ChannelReceiver::take_order(const channel::Message& message, const channel::SiteOrder& order) {
  const channel::SiteOrder& known = memory_.mute.value;
  // An order for the name that the site had before does not outrank any for its new name.
  const bool is_news = order.site != known.site || beats(order.serial, known.serial);
  // In local mode, somebody at the site may rely on its staying silent, or on air.
  if (local_mode_ || !is_news || order.serial > message.time + kSerialAhead) return;
  if (order.muted != known.muted)
    journal_.log(proto::INFO, "change", order.muted ? "muted by order" : "unmuted by order");
  memory_.mute = {order, message.key};
  to_store_ = true;
}

void ChannelReceiver::refuse_departure(const config::PlanFile* plan) const {
  const channel::Plans& known = memory_.plans.value;
  const channel::PlanId id = config::id_of(plan);
  if (!is_recent(named_) || !memory_.plans.key || id == known.current || id == known.next) return;
  throw std::invalid_argument{fmt::format(
      "this site takes the plans of network \"{}\" from the head-end, so make the change there. If "
      "you force it here, the site jams its neighbours unless they do the same",
      settings_.network)};
}

/// A site that has never heard of its network must not outrank it with a plan applied locally.
void ChannelReceiver::note_own_change(bool cancelled) {
  const channel::Plans& known = memory_.plans.value;
  const channel::Plans own =
      follower_.stored(std::max(channel::time_of(date_), known.serial + 1ms));
  const auto is_known = [&](channel::PlanId id) { return id == known.current || id == known.next; };
  const bool on_its_way = memory_.plans.key && is_known(own.current) &&
                          (own.next == channel::PlanId::kNone || is_known(own.next));
  const bool departs = !on_its_way || (cancelled && known.next != channel::PlanId::kNone);
  if (known.current == channel::PlanId::kNone || !departs) return;
  memory_.plans = {own, {}};
  store_.keep(memory_, settings_);
}

void ChannelReceiver::find_plan_faults(const std::string& lack, daemon::Conditions& conditions) {
  if (lack.empty()) complete_at_ = now_;
  if (!lack.empty() &&
      (follower_.is_stuck() || wrong_from_ <= date_ || now_ - complete_at_ > kPlanOverdue)) {
    conditions.push_back({AlarmKind::kPlanLacking, "", "it lacks its network's plan: " + lack});
  }
  if (!is_recent(named_)) {
    conditions.push_back(
        {AlarmKind::kChannelSilent, "",
         (is_recent(heard_)
              ? fmt::format("the control channel has no plan for network \"{}\"", settings_.network)
              : "the control channel is not heard") +
             ", so the site uses the plans that it has"});
  } else if (!is_recent(agreed_)) {
    conditions.push_back(
        {AlarmKind::kPlanDiffers, "", "its plan is newer than the head-end's, and another"});
  }
}

void ChannelReceiver::find_witness_faults(const Readings& readings,
                                          daemon::Conditions& conditions) const {
  if (vote_.vote() == Vote::kDifferent || vote_.vote() == Vote::kMuted) {
    conditions.push_back({AlarmKind::kWitnessesAgainst, "",
                          vote_.vote() == Vote::kMuted
                              ? "the witnesses find its frames different, so it is muted"
                              : "a witness finds its frames different; it stays on air, "
                                "as too few that it obeys say so"});
  }
  if (vote_.differences() > 0)
    conditions.push_back({AlarmKind::kFrameDiffers, "", "a frame differs from the witness's"});
  if (vote_.lacks_taps()) {
    conditions.push_back(
        {AlarmKind::kQuorumUnreachable, "",
         "the witnesses have one tap, or no tap_id, so they cannot mute this site"});
  }
  if (vote_.witnesses_disagree()) {
    conditions.push_back(
        {AlarmKind::kUnwitnessed, "disagree", "the witnesses disagree with each other"});
  } else if (vote_.vote() == Vote::kUnwitnessed && readings.snapshot.sending) {
    conditions.push_back({AlarmKind::kUnwitnessed, "", "no witness confirms its frames"});
  }
}

proto::Status::Channel ChannelReceiver::describe() const {
  proto::Status::Channel status;
  status.set_network(settings_.network);
  status.set_heard(is_recent(heard_));
  *status.mutable_messages() = daemon::describe_reception(listener_.reception());
  status.set_plan_fingerprint(config::to_string(memory_.plans.value.current));
  status.set_next_plan_fingerprint(config::to_string(memory_.plans.value.next));
  status.set_verdict(verdict_shown(vote_.vote()));
  status.set_vote(vote_shown(vote_.vote()));
  const auto [confirmed, different, unwitnessed] = vote_.recent();
  if (const auto all = confirmed + different + unwitnessed; all > 0) {
    const std::int64_t permille = confirmed * 1000 / all;
    status.set_confirmed_percent(static_cast<double>(permille) / 10);
  }
  status.set_frames_confirmed(static_cast<std::uint64_t>(vote_.totals().confirmed));
  status.set_frames_different(static_cast<std::uint64_t>(vote_.totals().different));
  status.set_frames_unwitnessed(static_cast<std::uint64_t>(vote_.totals().unwitnessed));
  for (const auto& [witness, standing] : vote_.heard()) {
    auto& own = *status.add_witnesses();
    own.set_unit(static_cast<std::uint32_t>(witness.unit));
    own.set_tap(fmt::format("{:08x}", static_cast<std::uint32_t>(witness.tap)));
    own.set_verdict(date_ - standing.heard < 5s ? verdict_shown(standing.latest)
                                                : proto::Status::UNWITNESSED);
    own.set_trusted(vote_.trusts(witness));
    own.set_suspended(memory_.suspension.value.covers(witness.unit));
  }
  if (vote_.vote() == Vote::kMuted) status.set_silence(proto::Status::BY_WITNESSES);
  if (wrong_from_ <= date_) status.set_silence(proto::Status::WITHOUT_THE_PLAN);
  if (memory_.mute.value.muted) status.set_silence(proto::Status::BY_ORDER);
  return status;
}

}  // namespace sfn::site
