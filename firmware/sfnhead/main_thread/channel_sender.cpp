#include "firmware/sfnhead/main_thread/channel_sender.h"

namespace sfn::head {
namespace {

// Each kind of message has its own step in a cycle of five, which evens out the rate.
constexpr Ticks kBroadcastStep = 50ms;
constexpr std::int64_t kCycle = 5;
// What leaves in one step. The carousels wait while there is more.
constexpr std::size_t kShortQueue = 25;
// Sites obey the cue that was issued last. A twin that has lost its tap dates its cues this far
// back, which is longer than a cycle, so that they count only while the other unit gives none.
constexpr Ticks kCueAgeWithoutTap = 400ms;
static_assert(kCueAgeWithoutTap > kCycle * kBroadcastStep &&
              kCueAgeWithoutTap + 2 * kCycle * kBroadcastStep < channel::Cue::kLeastNotice);
constexpr Ticks kRateSpan = 10s;
// Ten seconds of a twin at its fastest, should the main thread stall.
constexpr std::size_t kMostTwinMessages = 512;

std::vector<channel::PublicKey> with_own(std::vector<channel::PublicKey> keys,
                                         const channel::SecretKey& own) {
  keys.insert(keys.begin(), own.public_half());
  return keys;
}

}  // namespace

ChannelSender::ChannelSender(const Settings& settings, const channel::SecretKey& key,
                             std::uint32_t setup, bool just_started, ChannelLink& link,
                             Witness& witness, platform::Machine& machine)
    : key_(key),
      unit_(settings.unit()),
      pid_(settings.carrier.service.unit_pid(unit_)),
      witness_report_{
          settings.channel.value().tap, setup, {}, settings.channel.value().tap_is_named},
      link_(link),
      witness_(witness),
      carousel_(settings.channel.value().carousel_rate),
      listener_(with_own(settings.channel.value().keys, key)) {
  if (settings.carrier.unit) twin_ = twin_of(unit_);
  if (!just_started) {
    own_message_heard_ = machine.uptime();
    tap_ = {redundancy::TapState::kHearing, own_message_heard_};
  }
  link_.incoming.discard();
  thread_ = machine.start({"channel",
                           [this](platform::Uptime now) {
                             step(now);
                             return false;
                           },
                           kBroadcastStep});
}

void ChannelSender::set_programme(Content content) {
  new_content_.with([&](auto& own) {
    content.has_new_order |= own && own->has_new_order;
    own = std::move(content);
  });
}

std::vector<channel::Payload> ChannelSender::take_twin_messages() {
  return twin_messages_.with([](auto& messages) { return std::exchange(messages, {}); });
}

void ChannelSender::step(platform::Uptime now) {
  now_ = now;
  const auto date = link_.date(now);
  if (!date) return link_.incoming.discard();
  date_ = channel::time_of(*date);
  auto fresh = new_content_.with([](auto& own) { return std::exchange(own, {}); });
  if (fresh) {
    content_ = std::move(*fresh);
    carousel_.load(content_.carousel);
    orders_.load(content_.orders, content_.has_new_order, now);
  }
  for (Network& network : content_.networks) network.schedule.utc_behind = link_.utc_behind;
  link_.incoming.read(listener_, *date, 0s, std::bind_front(&ChannelSender::hear, this));
  tap_ = next_tap_assessment(tap_.value_or(redundancy::TapAssessment{.since = now}),
                             now - own_message_heard_ <= redundancy::TapAssessment::kTapLostAfter,
                             awaits_twins_orders(), now);
  if (tap_->state == redundancy::TapState::kLost) twins_orders_.clear();

  const std::int64_t phase = step_++ % kCycle;
  if (phase == 0 || fresh) send_cues();
  if (phase == 2) send_status();
  if (phase == 3) send_witness_report();
  send_carousels();

  Report report{listener_.reception(), carousel_.sent(), tap_->state};
  report.twin_has_lost_tap = twin_has_lost_tap_;
  std::erase_if(packets_sent_, [&](const auto& some) { return now - some.first >= kRateSpan; });
  for (const auto& [time, count] : packets_sent_) report.rate.per_second += count * ts::kPacketBits;
  report.rate.per_second /= kRateSpan / 1s;
  for (const Network& network : content_.networks) {
    if (twin_differs(network.tag)) report.twin_differs.insert(network.tag);
  }
  report_.with([&](Report& own) { own = std::move(report); });
}

void ChannelSender::hear(const channel::Message& message, const channel::Payload& payload) {
  if (message.unit == unit_ && message.key == key_.public_half().id()) own_message_heard_ = now_;
  if (message.unit != twin_) return;
  const auto pass_to_main_thread = [&] {
    twin_messages_.with([&](auto& messages) {
      if (messages.size() < kMostTwinMessages) messages.push_back(payload);
    });
  };
  visit_cases(
      payload,
      [&](const channel::Status& status) {
        twin_has_lost_tap_ = !status.hears_itself;
        pass_to_main_thread();
      },
      [&](const channel::StandingOrders& orders) {
        twin_message_heard_ = now_;
        for (const auto& network : orders.networks) {
          if (twins_orders_.size() < 2 * channel::kMostNetworks)
            twins_orders_.insert(channel::tag_of(network.name));
        }
        pass_to_main_thread();
      },
      [&](const channel::PlanPart&) { pass_to_main_thread(); },
      [&](const channel::SiteOrders&) { pass_to_main_thread(); },
      [&](const channel::Cues& cues) { compare(cues, message.time); },
      [](const channel::WitnessReport&) {}, [](std::monostate) {});
}

/// As far ahead as both can see, so that a timetable that differs is noticed before its slot.
void ChannelSender::compare(const channel::Cues& theirs, channel::Time issued) {
  for (const channel::Cue& cue : theirs.networks) {
    const auto own = std::ranges::find(content_.networks, cue.network, &Network::tag);
    if (own == content_.networks.end()) continue;
    conflicts_[cue.network].note(own->schedule.cue(cue.network, issued) != cue, now_);
  }
}

bool ChannelSender::awaits_twins_orders() const {
  return now_ - twin_message_heard_ <= redundancy::TapAssessment::kTapLostAfter &&
         !std::ranges::all_of(content_.networks, [this](const Network& network) {
           return twins_orders_.contains(network.tag);
         });
}

bool ChannelSender::twin_differs(channel::Tag network) const {
  const auto found = conflicts_.find(network);
  return found != conflicts_.end() && found->second.stands(now_);
}

redundancy::CueAction ChannelSender::cue_action(const channel::Cue& cue) const {
  if (!twin_) return redundancy::CueAction::kSend;
  return redundancy::cue_action(
      {.unit = unit_,
       .tap = tap_.value().state,
       .idle = cue.present == channel::Tag::kNone && cue.next == channel::Tag::kNone,
       .twin_hears = !twin_has_lost_tap_,
       .twin_differs = twin_differs(cue.network)});
}

/// Whether cues are backdated depends only on the tap, so one message does for all networks.
void ChannelSender::send_cues() {
  using redundancy::CueAction;
  const Ticks age =
      twin_ && tap_.value().state != redundancy::TapState::kHearing ? kCueAgeWithoutTap : 0s;
  channel::Cues cues;
  for (const Network& network : content_.networks) {
    const channel::Cue cue =
        network.schedule.cue(network.tag, next_time(channel::Kind::kCues, age));
    if (network.has_substitutions && cue_action(cue) != CueAction::kWithhold)
      cues.networks.push_back(cue);
  }
  if (!cues.networks.empty()) send(cues, age);
}

void ChannelSender::send_status() {
  channel::Status status{link_.reliable,
                         link_.tai_minus_utc,
                         {},
                         tap_.value().state == redundancy::TapState::kHearing};
  for (const Network& network : content_.networks) {
    if (network.plans) status.networks.push_back(*network.plans);
  }
  send(status);
}

/// Each hash goes twice, since a site with a bad feed loses messages too.
void ChannelSender::send_witness_report() {
  channel::WitnessReport witness_report = witness_report_;
  witness_report_.networks = witness_.take_hashes();
  for (const auto& fresh : witness_report_.networks) {
    auto own = std::ranges::find(witness_report.networks, fresh.network,
                                 &channel::WitnessReport::Network::network);
    if (own == witness_report.networks.end()) own = witness_report.networks.emplace(own);
    if (own->serial != fresh.serial) *own = {fresh.network, fresh.serial};
    own->hashes.insert(own->hashes.end(), fresh.hashes.begin(), fresh.hashes.end());
    own->keep_latest();
  }
  if (!witness_report.networks.empty()) send(witness_report);
}

bool ChannelSender::has_room() const {
  return link_.outgoing.has_room(ChannelLink::kMostOutgoing - kShortQueue);
}

void ChannelSender::send_carousels() {
  while (const auto* part = has_room() ? carousel_.pop(now_) : nullptr) send(*part);
  while (const auto message = has_room() ? orders_.pop(now_) : std::nullopt)
    std::visit([this](const auto& orders) { send(orders); }, *message);
}

/// Listeners take a time that does not rise for a replay. After a step back, they catch up too.
channel::Time ChannelSender::next_time(channel::Kind kind, Ticks age) const {
  const channel::Time time = channel::time_of(date_ - age);
  const channel::Time last = kind == channel::Kind::kCues && age > 0s ? last_cue_ : last_sent_;
  return last - time < 1s ? std::max(time, last + 1ms) : time;
}

template <class Payload>
void ChannelSender::send(const Payload& payload, Ticks age) {
  const channel::Time time = next_time(Payload::kKind, age);
  if (age == 0s) last_sent_ = time;
  if (Payload::kKind == channel::Kind::kCues) last_cue_ = time;
  std::vector<ts::Packet> packets;
  ts::packetize(seal(Payload::kKind, unit_, time, encode(payload), key_), pid_, packets);
  if (!link_.outgoing.has_room(packets.size())) return;
  for (const ts::Packet& packet : packets) link_.outgoing.push(packet);
  packets_sent_.emplace_back(now_, std::ssize(packets));
}

}  // namespace sfn::head
