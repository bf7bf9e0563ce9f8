#pragma once

#include "firmware/core/relay/plp_content.h"
#include "firmware/core/relay/regional_engine.h"
#include "firmware/core/relay/t2mi_editor.h"

namespace sfn::relay {

/// Puts regional services into some PLPs of a relayed stream (TS 102 773, annex C). Only the
/// baseband frames of those PLPs change. Their T2-MI headers, L1, the timestamps and the in-band
/// signalling stay the gateway's, and stay right, since the PLPs keep their cells.
class RegionalPlps {
 public:
  using Notify = std::function<void(const engine::Event&)>;

  /// `next` is null, or replaces the same PLPs as `plan`.
  RegionalPlps(engine::Plan plan, const engine::Plan* next, Ticks tolerance, Notify notify);

  void set_tolerance(Ticks tolerance);
  void follow_clock(Utc now);
  void push_some(engine::FeedIndex feed, ts::Batch& batch);
  void stop(engine::FeedIndex feed);

  /// The feed that this frame must wait for, if any. Call it before begin().
  std::optional<engine::FeedIndex> awaited_for(const BeginFrame& frame);
  /// Decides what the PLPs of this frame carry. Unless its plan is `in_force`, they stay as they
  /// are.
  engine::PlpContent begin(const BeginFrame& frame, bool in_force);
  /// False if the frame turns out to have another layout, and so must not go on.
  bool replace_in(Segment& segment);

  engine::PlpContent content() const { return content_; }
  /// Of the regional frame in use.
  bool lacks_a_feed() const { return frame_ && frame_->report.feed_absent; }
  engine::Waiting waiting() const;
  /// Null until the gateway's signal has been accepted.
  const engine::Engine* engine() const { return builder_ ? &builder_->engine() : nullptr; }
  engine::FeedIndex timing_feed() const { return plan_.relay()->regional_feed; }

 private:
  /// Starts the engine afresh if the layout has changed. False if it has.
  bool follow(const T2Signal& signal, Instant now);
  void start_engine(Instant now);
  bool has_stopped() const;

  engine::Plan plan_;
  std::optional<engine::Plan> next_;
  Ticks tolerance_;
  Notify notify_;
  std::optional<Utc> clock_;
  engine::FeedArray<bool> stopped_{};

  std::optional<dvbt2::Mode> layout_;
  std::optional<Refusal> refusal_;
  Instant allocation_changed_ = kLongAgo;
  std::unique_ptr<RegionalEngine> builder_;
  Instant last_built_;  // Or when the engine started.

  engine::PlpContent content_ = engine::PlpContent::kNothing;
  Instant frame_start_;
  std::shared_ptr<const RegionalEngine::Frame> frame_;
  std::map<dvbt2::PlpId, std::size_t> blocks_used_;
  bool count_in_doubt_ =
      false;  // A block of this frame may be lost, so those after it may be misplaced.
  T2miEditor editor_;
};

}  // namespace sfn::relay
