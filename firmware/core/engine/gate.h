#pragma once

#include "firmware/core/engine/output.h"

namespace sfn::engine {

/// Lets frames out only while the site is proven identical to its neighbours, or nearly so.
///
/// Unproven time runs up a debt and proven time pays it off, so that damage which keeps coming
/// back mutes the site just as one long stretch does.
class Gate {
 public:
  Gate(Output& output, Ticks tolerance) : output_(output), tolerance_(tolerance) {}

  void set_tolerance(Ticks tolerance) { tolerance_ = tolerance; }

  /// Goes on air here if the frame is an entry point and starts proven. See Output for `before`.
  void begin(const FrameHead& head, bool proven, ts::Packets before = {});
  /// `unproven` is the part of `duration` that counts towards the tolerance. `marked` says that any
  /// of the packets has a mark.
  void pass(ts::Packets packets, Ticks duration, Ticks unproven, bool marked = false);
  /// The frame in progress has turned out to have another size or duration.
  void correct(const FrameHead& head) { head_ = head; }
  /// Takes the slot counts from `report`.
  void end(FrameReport report, ts::Packets packets, Marks marks);
  void mute(MuteCause cause);

  /// Reports that slots since `from` may have differed after all.
  void retract(Instant from, Instant to, BitRate rate);
  void note_feed_absent() { feed_absent_ = true; }
  void notify(const Event& event) {
    if (const auto* mode = std::get_if<ModeSignalled>(&event)) signalled_ = mode->tps;
    if (const auto* damage = std::get_if<Damaged>(&event)) last_damage_ = *damage;
    if (active_) output_.notify(event);
  }
  /// The mode in the MIPs of this gate's grid, if it follows any.
  std::optional<dvbt::Tps> signalled() const { return signalled_; }

  const Damaged& last_damage() const { return last_damage_; }

  /// Only frames that start within these bounds go out.
  void limit(Instant from, Instant until) { bounds_ = {from, until}; }
  /// Another gate has the output while this one is not active.
  void set_active(bool active);

  bool on_air() const { return on_air_; }

 private:
  Output& output_;
  Ticks tolerance_;
  Ticks debt_{};
  std::pair<Instant, Instant> bounds_{kLongAgo, kNever};
  bool active_ = true;
  bool in_frame_ = false;
  bool on_air_ = false;
  bool feed_absent_ = false;
  FrameHead head_;
  std::optional<dvbt::Tps> signalled_;
  Damaged last_damage_{.at = kLongAgo};
  std::optional<Instant> first_on_air_;
};

}  // namespace sfn::engine
