#include "firmware/sfnhead/packet_thread/packet_loop.h"

#include <bitstream/mpeg/psi.h>

#include "firmware/core/engine/stamp.h"
#include "firmware/core/ts/crc.h"

namespace sfn::head {
namespace {

constexpr Ticks kPublishEvery = 100ms;
// The sites have no margin for more, and start afresh anyway.
constexpr Ticks kLongestCatchUp = 500ms;
constexpr Ticks kBurstAllowed = 2ms;
// The channel's packets are at least this far apart, and beside a twin they leave in datagrams of
// five.
constexpr Ticks kChannelSpacing = 2ms;
constexpr Ticks kChannelDatagramEvery = 10ms;
// Enough to empty the sockets after a stall, so that the slots of the stall are filled.
constexpr int kMostPollsInAStep = 128;
// More at once would be a burst that holds up the carrier.
constexpr std::size_t kMostLostPassedOn = 1024;

/// Twins beside a multiplexer are one RTP flow. Inline ones differ in their bytes.
rtp::Numbering numbering_for(const headend::CarrierSettings& carrier) {
  if (carrier.input_hold) return rtp::Numbering::random();
  return {.ssrc = ts::crc32(ts::ByteView{carrier.service.pmt()}.first(12))};
}

Ticks datagram_time(BitRate rate) {
  return rate.time_for(ts::kPacketBits).times(rtp::kPacketsPerDatagram);
}

}  // namespace

PacketLoop::PacketLoop(const Settings& settings, daemon::Box& box, Exchange& exchange,
                       Ticks held_seconds)
    : settings_(settings),
      exchange_(exchange),
      reference_(held_seconds),
      carrier_(settings.carrier, {}),
      tap_(settings.carrier),
      catch_up_spacing_(std::min<Ticks>(datagram_time(settings.carrier.rate) / 2, 200us)),
      ports_(box.open_ports(settings.ports, settings.dpdk)),
      sender_(daemon::destinations_of(settings.output, ports_), settings.output.fec,
              numbering_for(settings.carrier)) {
  heard_.fill(platform::kBeforeBoot);
  if (settings.input_plp) plp_input_.emplace(*settings.input_plp);
  if (const auto& output = settings.tap_output)
    tap_sender_.emplace(daemon::destinations_of(*output, ports_), output->fec);
  if (const auto& output = settings.unit_output) {
    unit_sender_.emplace(daemon::destinations_of(*output, ports_), output->fec);
  }
  for (const auto index : settings.inputs.indices()) {
    sources_.push_back(daemon::open_input(
        settings.inputs[index], ports_,
        [this, index](const ts::Batch& batch) { take(index, batch); },
        [this](const std::string& text) { exchange_.driver_messages.add(text); }));
  }
  // A tuner that is locked to a carrier without our reference then tunes again.
  if (settings.tap)
    sources_[*settings.tap]->follow(
        {.reference = redundancy::Reference{settings.carrier.service.reference_pid}}, {});
}

void PacketLoop::take(config::InputIndex input, const ts::Batch& batch) {
  if (!batch.packets.empty()) heard_.at(input) = now_;
  snapshot_.inputs.at(input).packets += std::ssize(batch.packets);
  snapshot_.inputs.at(input).breaks += batch.broken ? 1 : 0;
  exchange_.input_tracks[input]->offer(batch, now_);
  if (input == settings_.input) return take_services(batch);
  if (input == settings_.tap) tap_.take(batch, now_, reference_.time(now_));
  if (input == settings_.tap && tap_sender_) send_on_tap(batch);
  if (!exchange_.channel) return;
  if (input == settings_.tap)
    exchange_.channel->incoming.offer(batch.packets, settings_.carrier.service.unit_pids);
  if (const auto& carousel = exchange_.channel->carousel; carousel && input == settings_.tap)
    carousel->incoming.offer(input, batch.packets, settings_.carrier.service.maintenance_pids);
  pass_to_witness(input, batch);
}

void PacketLoop::take_services(const ts::Batch& batch) {
  if (plp_input_) plp_input_->take(batch.packets, now_);
  const ts::Batch services = plp_input_ ? ts::Batch{plp_input_->release(now_)} : batch;
  if (const auto time = reference_.time(now_)) {
    carrier_.input()->skip(services.lost);
    carrier_.input()->take(services.packets, *time);
  }
}

/// Lost packets keep their place, as errored ones, so that a site can take them from another copy.
void PacketLoop::send_on_tap(const ts::Batch& batch) {
  const ts::Packet lost = ts::lost_packet();
  if (batch.broken || batch.lost > kMostLostPassedOn) {
    tap_sender_->send_break(now_);
  } else {
    for (std::size_t left = batch.lost; left > 0; --left) tap_sender_->send({&lost, 1}, now_);
  }
  tap_sender_->send(batch.packets, now_);
}

/// If the witness falls behind, it is told of a break, and vouches for nothing near it.
void PacketLoop::pass_to_witness(config::InputIndex input, ts::Batch batch) {
  bool& missed = witness_missed_.at(input);
  while (!batch.empty()) {
    TapChunk chunk{input, batch.broken || missed, batch.lost};
    batch = {chunk.load.fill(batch.packets)};
    missed = !exchange_.channel->taps.push(chunk);
  }
}

void PacketLoop::keep_time() {
  using Source = redundancy::ReferenceClock::Source;
  const bool being_sent = snapshot_.sends();
  const bool clock_valid = snapshot_.clock_valid = now_ < exchange_.clock.valid_until.load();
  const Ticks clock =
      settings_.carrier.service.epoch.instant(Utc{exchange_.clock.stream_offset.load()})
          .time_since_epoch();
  const Instant own_time{now_.time_since_epoch() + clock + reference_.held()};
  if (settings_.carrier.unit)
    snapshot_.twin = tap_.twin().judge(clock_valid ? std::optional{own_time} : std::nullopt, now_);
  started_ = started_.value_or(now_);
  const bool clock_good = clock_valid && !reference_.is_contradicted_by(clock);
  snapshot_.role = next_peer_state(snapshot_.role, clock_good, snapshot_.twin, now_ - *started_);
  snapshot_.muted = exchange_.muted;

  Source source = Source::kNone;
  switch (snapshot_.role) {
    case PeerState::kListening: break;
    case PeerState::kActive: source = Source::kClock; break;
    case PeerState::kStandby: source = Source::kTwin; break;
    case PeerState::kIsolated: source = Source::kFree; break;
  }
  if (reference_.follow(source, source == Source::kTwin ? tap_.twin().offset() : clock, being_sent,
                        now_)) {
    carrier_.restart(reference_.time(now_).value_or(Instant{}));
    tap_.forget_delay();
    snapshot_.breaks += being_sent && snapshot_.sends() ? 1 : 0;
  }
}

void PacketLoop::poll_inputs() {
  bool busy = true;
  for (int round = 0; busy && round < kMostPollsInAStep; ++round) {
    busy = false;
    for (const auto& port : ports_.all) busy |= port->poll(now_) > 0;
    for (const auto& source : sources_) busy |= source->poll(now_, true);
  }
  // A PLP's packets also leave between two datagrams.
  if (plp_input_) take_services({});
}

void PacketLoop::send_carrier(Instant time) {
  if (time - carrier_.due() > kLongestCatchUp) {
    carrier_.skip_to(time);
    ++snapshot_.breaks;
  }
  const headend::Carrier::Clock clock{utc_behind(), reliable()};
  line_free_ = std::max(line_free_, now_ - kBurstAllowed);
  for (; carrier_.due() <= time && line_free_ <= now_; line_free_ += catch_up_spacing_) {
    const std::int64_t number = carrier_.number();
    // RTP's timestamps count stream time too.
    const Uptime stamp{carrier_.due().time_since_epoch()};
    const auto& datagram = carrier_.pop(clock);
    ++snapshot_.datagrams;
    if (!snapshot_.sends()) continue;
    if (std::exchange(next_to_send_, number + 1) != number) sender_.resume_at(number);
    snapshot_.sent += sender_.send(datagram, stamp) ? 1 : 0;
    exchange_.output_track->offer({datagram}, now_);
  }
}

std::optional<ts::Packet> PacketLoop::beacon(Instant time) {
  const auto unit = settings_.carrier.unit;
  const std::int64_t count = time.time_since_epoch() / headend::Beacon::kInterval;
  if (!unit || std::exchange(last_beacon_, count) == count) return {};
  return encode(headend::Beacon{*unit, time, reliable()},
                settings_.carrier.service.unit_pid(*unit));
}

/// An inline carrier with no channel has its own.
void PacketLoop::send_beacon(Instant time) {
  const auto packet = unit_sender_ ? beacon(time) : std::nullopt;
  if (!packet) return;
  unit_sender_->send({&*packet, 1}, now_);
  unit_sender_->finish(now_);
}

void PacketLoop::send_on_own_pid(ts::Packet packet) {
  if (packet.unit_start()) {
    // The pointer_field, and then a section; see ts::packetize().
    const ts::ByteView payload = ts::ByteView{packet.bytes}.last(ts::kPayloadSize);
    message_left_ = 1 + PSI_HEADER_SIZE + psi_get_length(&payload[1]);
  }
  message_left_ -= std::min(message_left_, ts::kPayloadSize);
  packet.set_counter(channel_counter_++);
  if (unit_sender_) {
    unit_sender_->send({&packet, 1}, now_);
  } else {
    carrier_.send_on_channel(packet);
  }
}

void PacketLoop::send_channel(Instant time) {
  channel_free_ = std::max(channel_free_, now_ - kChannelDatagramEvery);
  for (; channel_free_ <= now_ && (unit_sender_ || carrier_.has_room_for_channel());
       channel_free_ += kChannelSpacing) {
    auto packet = message_left_ == 0 ? beacon(time) : std::nullopt;
    if (!packet) packet = exchange_.channel->outgoing.pop();
    if (!packet) break;
    send_on_own_pid(*packet);
  }
  if (!unit_sender_ || now_ - channel_flushed_ < kChannelDatagramEvery) return;
  channel_flushed_ = now_;
  unit_sender_->finish(now_);
}

void PacketLoop::send_carousel(CarouselLink& link) {
  carousel_free_ = std::max(carousel_free_, now_ - kChannelDatagramEvery);
  for (; carousel_free_ <= now_ && (unit_sender_ || carrier_.has_room_for_carousel());
       carousel_free_ += link.spacing.load()) {
    auto packet = link.outgoing.pop();
    if (!packet) break;
    packet->set_counter(carousel_counter_++);
    if (unit_sender_) {
      unit_sender_->send({&*packet, 1}, now_);
    } else {
      carrier_.send_on_carousel(*packet);
    }
  }
}

void PacketLoop::step(Uptime now) {
  now_ = now;
  keep_time();
  poll_inputs();
  if (const auto time = reference_.time(now)) {
    if (const auto& link = exchange_.channel) {
      link->date_offset =
          settings_.carrier.service.epoch.utc(*time).time_since_epoch() - now.time_since_epoch();
      link->utc_behind = utc_behind();
      link->tai_minus_utc =
          daemon::kFirstTaiMinusUtc + exchange_.clock.leap_seconds.load() / 1s * 1s;
      link->reliable = reliable();
      link->clock_good = snapshot_.role == PeerState::kActive;
      link->twin_heard = tap_.twin().heard();
      if (const auto on_tap = tap_.time())
        link->tap_date = settings_.carrier.service.epoch.utc(*on_tap);
      if (link->carousel) send_carousel(*link->carousel);
      send_channel(*time);
    } else {
      send_beacon(*time);
    }
    send_carrier(*time);
  }
  for (const auto& port : ports_.all) port->flush();
  if (now - snapshot_.taken >= kPublishEvery) publish();
}

void PacketLoop::publish() {
  snapshot_.taken = now_;
  for (const auto& track : exchange_.input_tracks) track->follow_time(now_);
  // A carrier has no frames, so its recording may start at any of these moments.
  exchange_.output_track->note_frame_start();
  exchange_.output_track->follow_time(now_);
  snapshot_.held_seconds = reference_.held();
  snapshot_.clock_error = reference_.error();
  if (const auto* buffer = carrier_.input()) snapshot_.input = buffer->counters();
  if (plp_input_) snapshot_.t2mi = plp_input_->reception();
  if (const auto* tables = carrier_.tables()) {
    snapshot_.input_has_pat = carrier_.due() - tables->pat_heard() < 2s;
    snapshot_.id_clashes = tables->id_clashes();
  }
  snapshot_.tap = tap_.hearing();
  snapshot_.twin_heard = tap_.twin().heard();
  snapshot_.verdict = tap_.verdict(now_);
  for (const auto input : sources_.indices()) {
    snapshot_.inputs.at(input).source = sources_[input]->status();
    snapshot_.inputs.at(input).silent = now_ - heard_.at(input) > engine::kLongestInterval;
  }
  for (std::size_t port = 0; port < ports_.all.size(); ++port) {
    snapshot_.ports.at(port) = ports_.all[port]->status();
  }
  exchange_.snapshots.push(snapshot_);
}

}  // namespace sfn::head
