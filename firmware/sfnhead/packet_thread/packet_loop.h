#pragma once

#include "firmware/config/head_settings.h"
#include "firmware/core/headend/plp_input.h"
#include "firmware/core/redundancy/reference_clock.h"
#include "firmware/daemon/clock_watch.h"
#include "firmware/daemon/links.h"
#include "firmware/daemon/packet_thread_watch.h"
#include "firmware/recorder/track.h"
#include "firmware/sfnhead/packet_thread/channel_link.h"
#include "firmware/sfnhead/packet_thread/tap.h"
#include "platform/ring.h"

namespace sfn::head {

using redundancy::PeerState;

/// The packet thread's state at one moment.
struct Snapshot {
  Uptime taken = platform::kBeforeBoot;
  PeerState role = PeerState::kListening;
  redundancy::Twin twin{};
  Uptime twin_heard = kBeforeBoot;
  bool muted = false;  ///< By the operator.
  bool clock_valid = false;
  Ticks held_seconds{};  ///< See ReferenceClock.
  Ticks clock_error{};
  std::int64_t datagrams = 0;  ///< Made, whether or not they left.
  std::int64_t sent = 0;
  std::int64_t breaks = 0;  ///< Steps of the reference, and stalls too long to catch up with.

  headend::InputCounters input{};
  headend::T2miReception t2mi{};
  bool input_has_pat = false;
  bool id_clashes = false;
  TapHearing tap{};
  headend::ReferenceVerdict verdict{};

  config::InputArray<daemon::InputSnapshot> inputs{};
  daemon::PortSnapshots ports{};

  bool sends() const { return sends_reference(role) && !muted; }
};

/// All that the packet thread and the others share.
struct Exchange {
  explicit Exchange(const Settings& settings) {
    while (input_tracks.size() < settings.inputs.size())
      input_tracks.push_back(std::make_shared<recorder::Track>());
    if (!settings.channel) return;
    channel = std::make_unique<ChannelLink>();
    if (settings.channel->maintenance) channel->carousel = std::make_unique<CarouselLink>();
  }

  std::atomic<bool> muted{false};
  daemon::SharedClock clock;
  platform::Ring<Snapshot> snapshots{16};
  daemon::DriverMessages driver_messages;
  config::PerInput<std::shared_ptr<recorder::Track>> input_tracks;
  std::shared_ptr<recorder::Track> output_track = std::make_shared<recorder::Track>();
  std::unique_ptr<ChannelLink> channel;  ///< Null without one.
};

/// The packet thread's work: the input and the tap in, and the carrier out on time. It reads no
/// clock itself, and never blocks, logs or takes a lock.
class PacketLoop {
 public:
  /// Opens everything, and throws if it cannot.
  PacketLoop(const Settings& settings, daemon::Box& box, Exchange& exchange, Ticks held_seconds);

  void step(Uptime now);

 private:
  void take(config::InputIndex input, const ts::Batch& batch);
  void take_services(const ts::Batch& batch);
  void keep_time();
  void poll_inputs();
  void send_carrier(Instant time);
  /// Nothing unless one is due.
  std::optional<ts::Packet> beacon(Instant time);
  void send_beacon(Instant time);
  void send_on_tap(const ts::Batch& batch);
  void pass_to_witness(config::InputIndex input, ts::Batch batch);
  void send_channel(Instant time);
  void send_carousel(CarouselLink& link);
  Ticks utc_behind() const { return exchange_.clock.leap_seconds.load() + reference_.held(); }
  void send_on_own_pid(ts::Packet packet);
  void publish();
  bool reliable() const { return snapshot_.role == PeerState::kActive && !snapshot_.muted; }

  Settings settings_;
  Exchange& exchange_;
  Uptime now_;
  std::optional<Uptime> started_;
  redundancy::ReferenceClock reference_;
  headend::Carrier carrier_;
  std::optional<headend::PlpInput> plp_input_;
  Tap tap_;
  Snapshot snapshot_;
  config::InputArray<Uptime> heard_{};
  Ticks catch_up_spacing_;
  Uptime line_free_ = platform::kBeforeBoot;
  std::int64_t next_to_send_ = -1;
  std::int64_t last_beacon_ = -1;
  config::InputArray<bool> witness_missed_{};
  Uptime channel_free_ = platform::kBeforeBoot;
  Uptime channel_flushed_ = platform::kBeforeBoot;
  Uptime carousel_free_ = platform::kBeforeBoot;
  unsigned channel_counter_ = 0;
  unsigned carousel_counter_ = 0;
  std::size_t message_left_ = 0;  // Bytes of the one that is being sent.

  daemon::Ports ports_;
  config::PerInput<std::unique_ptr<feed::Source>> sources_;
  rtp::Sender sender_;
  std::optional<rtp::Sender> unit_sender_;
  std::optional<rtp::Sender> tap_sender_;
};

}  // namespace sfn::head
