#pragma once

#include "drivers/modulator/outlet.h"
#include "firmware/config/site_settings.h"
#include "firmware/core/engine/output.h"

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
class Pacer {
 public:
  using Done = std::function<void(const FrameRecord&)>;

  /// A second at the highest T2-MI rate.
  static constexpr std::size_t kCapacity = 49'152;

  Pacer(const Timing& timing, Done done);

  void set_timing(const Timing& timing) { timing_ = timing; }

  void begin(const engine::FrameHead& head);
  void add(ts::Packets packets);
  void end(const engine::FrameReport& report);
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
  /// Carries on from where another pacer has finished.
  void take_over(const Pacer& other);

 private:
  struct Frame {
    FrameRecord record;
    std::size_t first = 0;  // In the ring, counting from its first use.
    std::size_t count = 0;
    std::size_t sent = 0;
    bool closed = false;
  };

  Frame& frame(std::size_t index) { return frames_[index % frames_.size()]; }
  FrameResult judge(const Frame& own, Instant now, bool allowed) const;
  bool send_due(Frame& own, Instant now, Uptime uptime, modulator::Outlet& outlet);
  Instant needed_at(const engine::FrameHead& head, std::size_t packet) const;
  Instant departure_of(const engine::FrameHead& head, std::size_t packet) const;
  void retire();

  Timing timing_;
  Done done_;
  std::vector<ts::Packet> ring_;
  std::size_t written_ = 0;
  std::vector<Frame> frames_;
  std::size_t front_ = 0;
  std::size_t back_ = 0;  // One past the newest.
  bool sending_ = false;
  std::int64_t breaks_ = 0;
  Instant sent_until_ = kLongAgo;
  Uptime line_free_ = platform::kBeforeBoot;  // When all that was sent has left, at the top rate.
};

}  // namespace sfn::site
