#pragma once

#include <deque>

#include "firmware/core/availability/outage.h"
#include "firmware/core/time/uptime.h"

namespace sfn::availability {

/// Frames that were radiated one after another.
struct Run {
  Uptime from;
  Uptime until;
  Cause cause_before{};  ///< Of the outage that it has ended.

  bool operator==(const Run&) const = default;
};

/// Works out which of the frames that a site sends a modulator can radiate. They are fewer:
///
/// - A frame's last packets wait in the outlet for a whole datagram, and a break drops them.
/// - A DVB-T modulator needs the MIP of the mega-frame before (TS 101 191, 5), so it may not use
/// the
///   first mega-frame after a break.
/// - A mute on the control line also silences the frames that are in the modulator's buffer.
class AirMeter {
 public:
  struct Frame {
    Uptime emission;
    Ticks duration{};
    bool needs_mip = false;
    std::int64_t spare_packets = 0;  ///< At its end. The modulator can do without them.
    bool is_unusable = false;        ///< See engine::FrameReport.
  };

  /// The stream starts, or starts again. `has_mip` says that it opens with the end of a mega-frame.
  void start(bool has_mip);
  /// The outlet has taken `packets` more, and still holds the last `held` of all.
  void note_sent(std::int64_t packets, std::int64_t held);
  /// All of the frame has gone to the outlet.
  void note_frame(const Frame& frame);
  void break_off();
  /// Call it at each step, after the others. `cause` is what would now keep the site off air.
  void advance(Uptime now, bool board_is_muted, Cause cause);

  /// The runs before the latest, each once.
  std::optional<Run> pop();
  const std::optional<Run>& latest() const { return latest_; }
  /// Set if no frame can follow on from the latest run.
  std::optional<Cause> outage() const;

 private:
  struct Pending {
    Frame frame;
    std::int64_t needs_until = 0;  // In the count of all packets.
    std::int64_t breaks = 0;       // Before it.
  };
  enum class Stream : std::uint8_t { kBroken, kLacksMip, kFlowing };

  void radiate(const Frame& frame);

  Stream stream_ = Stream::kBroken;
  std::int64_t taken_ = 0;
  std::int64_t delivered_ = 0;
  std::int64_t breaks_ = 0;
  std::int64_t breaks_at_run_ = 0;  // Before the latest frame that was radiated.
  std::deque<Pending> pending_;     // Until their emission, so a few seconds of frames.
  std::deque<Run> ended_;
  std::optional<Run> latest_;
  Cause cause_{};  // Since the stream last flowed without a fault.
  Uptime now_;
};

}  // namespace sfn::availability
