#pragma once

#include <functional>

#include "firmware/core/redundancy/input.h"
#include "firmware/core/redundancy/output_history.h"
#include "firmware/core/ts/deframer.h"

namespace sfn::redundancy {

/// What the selector needs to know of the plan, the clock and the settings.
struct SelectorContext {
  std::optional<Reference> reference{};
  std::optional<ts::Pcr> time{};  ///< Stream time now.
  Ticks latency{};
  /// Another multiplex times this feed by another PID, and must not wait for a reference that has
  /// left the carrier.
  bool has_other_references = false;
};

/// Makes one feed of several inputs that carry the same stream. The better inputs come first.
///
/// While it is *merging*, it passes on one interval after another. It takes each from the first
/// usable input that has it whole, and waits for a better input for as long as the latency allows.
/// If none has it whole, it mends the interval; see repair.h. What it cannot mend goes on as it
/// came, so that the engine sees the damage. So a sound main input passes unchanged, whatever a
/// spare does.
///
/// With no reference PCRs to go by, it is *passing*: the packets of one input go on as they come. A
/// site hears its first plan in that way.
class InputSelector {
 public:
  using Sink = std::function<void(const ts::Batch&)>;

  InputSelector(std::size_t inputs, Sink sink) : sink_(std::move(sink)), inputs_(inputs) {}

  void follow(const SelectorContext& selector_context);
  void take(std::size_t index, const ts::Batch& batch, Uptime now);
  /// Passes on what is ready or can wait no longer. Returns whether there was any.
  bool release(Uptime now);

  InputHealth health(std::size_t index, Uptime now) const;
  /// Packets that no input had.
  std::int64_t unmended() const { return unmended_; }

 private:
  bool merging() const { return !history_.empty(); }
  /// The end of what has gone out, while merging.
  ts::Pcr reached() const { return history_.latest().end; }

  void take_interval(std::size_t index, Interval interval, Uptime now);
  bool loses_unseen(std::size_t index, Uptime now) const;

  // Passing.
  void choose_passed_input(Uptime now);
  bool can_pass_open_interval() const;
  bool has_lost_its_reference(Uptime now) const;
  void start_passing(std::size_t index);
  void cut_by(const std::optional<Reference>& reference);

  // Aligning each input with the output.
  void align(std::size_t index, Uptime now);
  bool align_first_interval(std::size_t index, Uptime now);
  void compare(std::size_t index, const Interval& interval, const OutputHistory::Entry& sent,
               Uptime now);
  void note_out_of_step(std::size_t index, Uptime now);

  // Choosing the next interval.
  bool has_next(const Input& input) const;
  ts::Packets packets_from_reached(const Input& input) const;
  std::optional<std::size_t> best_offer() const;
  void splice_fades(Uptime now);
  void mend(std::size_t index);
  std::optional<std::size_t> first_after_gap() const;
  bool is_in_time(std::size_t chosen, ts::Pcr due, Uptime now) const;
  bool worth_waiting(std::size_t chosen, Uptime now) const;
  void send(std::size_t index, Uptime now);

  Sink sink_;
  std::vector<Input> inputs_;
  SelectorContext selector_context_;
  std::optional<Reference> reference_;  // That the inputs are cut by.
  OutputHistory history_;
  std::size_t leader_ = 0;  // The input of the latest packets that went out.
  /// While passing: since when a spare has been a better choice than the leader.
  std::optional<Uptime> worse_since_;
  std::int64_t unmended_ = 0;
};

}  // namespace sfn::redundancy
