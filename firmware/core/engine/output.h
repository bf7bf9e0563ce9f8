#pragma once

#include "firmware/core/engine/events.h"
#include "firmware/core/engine/proof.h"

namespace sfn::engine {

enum class Fingerprint : std::uint64_t {};

/// What is known of a mega-frame or T2 frame when its first packet is.
struct FrameHead {
  Instant start;
  Period duration;
  std::size_t packets = 0;
  Ticks lag{};             ///< Packet i is ready by start + lag + i x duration / packets.
  Ticks emission_delay{};  ///< The modulator radiates the frame this long after its start.
  bool streamed = true;    ///< False if the modulator needs the whole frame before it radiates.
  int frames_per_entry = 1;
  bool entry_point = true;  ///< A modulator can start here.
  /// How many packets there have been since the epoch, had all frames been like the usual ones.
  std::int64_t first_packet = 0;
  /// Set if `packets` is an estimate until the frame ends, as in relayed T2-MI. `first_packet` then
  /// counts this many for each frame.
  std::optional<std::size_t> numbered_packets{};
  std::size_t packets_after_l1 = 0;  ///< A modulator can radiate a T2 frame without them.
};

/// Counts the frames since the epoch, on a grid that another unit has laid. The grid may have any
/// phase, and its times are rounded, so the count steps at a phase that no unit has a reason to
/// choose.
inline std::int64_t frame_number(Instant start, Period duration) {
  return duration.count_in(start.time_since_epoch() + duration.floor() * 37 / 97);
}

struct FrameReport {
  FrameHead head;
  Fingerprint fingerprint{};  ///< XXH3-64 of the frame's bytes.
  std::int64_t slots = 0;
  std::int64_t filled = 0;
  std::int64_t unproven = 0;
  bool feed_absent = false;
  /// A relayed frame lacks its MIP, its L1 or a baseband frame, so no modulator can radiate it.
  bool is_unusable = false;

  /// Whether every site and witness that has such a frame has this one.
  bool is_whole() const { return unproven == 0 && !feed_absent; }
};

/// Receives what goes on air. A Muted event abandons the frame in progress.
class Output {
 public:
  virtual ~Output() = default;

  /// If not, FrameReport::fingerprint is 0, which spares a pass over every byte.
  virtual bool wants_fingerprints() const { return true; }

  /// `before` are the last few packets of the frame before, as far as they are proven, even if that
  /// frame did not go on air. A datagram may hold them with the first of this frame.
  virtual void begin_frame(const FrameHead& /*head*/, ts::Packets /*before*/) {}
  /// The next packets of the frame, as soon as they are decided. Unless they are `certain`, another
  /// site may have other ones.
  virtual void send(ts::Packets /*packets*/, bool /*certain*/) {}
  /// All the packets of the frame once more.
  virtual void end_frame(const FrameReport& report, ts::Packets packets, Marks marks) = 0;
  virtual void notify(const Event& event) = 0;
};

}  // namespace sfn::engine
