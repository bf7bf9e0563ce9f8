#pragma once

#include "drivers/modulator/outlet.h"
#include "firmware/config/site_settings.h"
#include "firmware/core/availability/air_meter.h"
#include "firmware/core/redundancy/packet_numbering.h"
#include "firmware/sfnd/packet_thread/packet_queue.h"

namespace sfn::site {

enum class FrameResult : std::uint8_t {
  kSent,
  kLate,
  kHeld,  ///< The site may not transmit, or is waiting for a frame that a modulator can start at.
  kAbandoned,  ///< The engine muted inside it.
  kBroken,     ///< One of its datagrams could not be sent.
};

struct FrameRecord {
  engine::FrameReport report;  ///< Only its head if the frame was abandoned.
  FrameResult result = FrameResult::kSent;
  Ticks margin{};  ///< The least time by which a packet left before the modulator needed it.
  std::optional<Uptime> emission{};  ///< When the modulator radiates it, or would have.
};

/// Holds decided packets until their time, and withholds what would reach the modulator late: a
/// late transmitter jams its neighbours, a silent one does not.
///
/// Packets that may differ from another box's leave a little later than their time. An exciter that
/// has a second box then gets that box's datagram first, and takes it.
class Pacer {
 public:
  using Done = std::function<void(const FrameRecord&)>;

  /// A second at the highest T2-MI rate.
  static constexpr std::size_t kCapacity = 49'152;

  Pacer(const Timing& timing, Done done);

  void set_timing(const Timing& timing) { timing_ = timing; }

  // As in engine::Output.
  void begin(const engine::FrameHead& head, ts::Packets before = {});
  void add(ts::Packets packets, bool certain = true);
  /// `before_gap` says that every site pauses after this frame, for a change of mode.
  void end(const engine::FrameReport& report, bool before_gap = false);
  void abandon();

  /// Sends what is due, where uptime = stream time + `base`. Without a base, or unless `allowed`,
  /// frames are held. Returns whether there is more to send at once.
  bool release(Uptime now, std::optional<Ticks> base, bool allowed, modulator::Outlet& outlet);

  void break_off(Uptime now, modulator::Outlet& outlet);

  /// Whether the stream is leaving unbroken.
  bool sending() const { return sending_; }
  /// How often it has broken off.
  std::int64_t breaks() const { return breaks_; }
  /// Whether any packet is still waiting to leave.
  bool pending() const;
  /// Which of the frames that it has sent are radiated.
  availability::AirMeter& air() { return air_; }
  /// What has kept a frame from leaving, of the things that only the pacer sees, until one leaves
  /// again.
  availability::Cause hindrance() const { return hindrance_; }
  /// Carries on from where another pacer has finished.
  void take_over(const Pacer& other);

 private:
  /// The part of a frame from its first uncertain packet to its last.
  struct Uncertain {
    std::size_t from = 0;
    std::size_t until = 0;
    Ticks behind{};  // How long after their time they were decided, at most.
  };
  struct Frame {
    FrameRecord record;
    std::size_t first = 0;   // In the queue.
    std::size_t before = 0;  // Packets of the frame before, which lie ahead of `first`.
    std::size_t count = 0;
    std::size_t sent = 0;
    std::optional<redundancy::FrameNumber> number{};  // Once the outlet has been told.
    Uncertain uncertain{};
    bool closed = false;
    bool before_gap = false;
    std::size_t padding = 0;  // Null packets at its end.

    bool waits() const {
      return record.result == FrameResult::kSent && sent < record.report.head.packets;
    }
  };

  bool follows_on(const engine::FrameHead& head) const;
  redundancy::FrameNumber number_for(const engine::FrameHead& head) const;
  void join(Frame& own, modulator::Outlet& outlet);
  void finish_datagram(modulator::Outlet& outlet);
  /// How many of the frame's packets should have left.
  std::size_t count_due(const Frame& own, Instant now) const;
  FrameResult judge(const Frame& own, Instant now, bool allowed) const;
  bool send_due(Frame& own, Instant now, Uptime uptime, modulator::Outlet& outlet);
  Instant needed_at(const engine::FrameHead& head, std::size_t packet) const;
  Instant departure_of(const engine::FrameHead& head, std::size_t packet) const;
  void note_sent(const Frame& own);
  void retire();

  Timing timing_;
  Done done_;
  PacketQueue queue_;
  std::deque<Frame> frames_;
  Instant time_ = kLongAgo;  // Of the latest release.
  bool sending_ = false;
  std::int64_t breaks_ = 0;
  availability::AirMeter air_;
  availability::Cause hindrance_{};
  Instant sent_until_ = kLongAgo;
  std::int64_t next_number_ = 0;              // Of the packet that starts then.
  Uptime line_free_ = platform::kBeforeBoot;  // When all that was sent has left, at the top rate.
};

}  // namespace sfn::site
