#pragma once

#include <deque>

#include "drivers/feed/source.h"

namespace sfn::feed {

/// Makes one feed of several copies, piece by piece.
///
/// It takes the first copy, in the order of the settings, that has the piece whole, and waits for
/// a better copy for as long as the latency allows. If none has it whole, it takes each packet from
/// a copy that has it. What it cannot mend goes on as it is, so that the engine sees the damage.
///
/// Until a copy has reference PCRs, the first that flows is passed on untouched: a site hears its
/// first plan that way.
class CopyMerger {
 public:
  CopyMerger(std::size_t copies, Sink sink) : sink_(std::move(sink)), copies_(copies) {}

  void follow(const Guidance& guidance);
  void take(std::size_t index, const ts::Batch& batch, Uptime now);
  /// Passes on what is ready or can wait no longer. Returns whether there was any.
  bool release(Uptime now);

  CopyHealth health(std::size_t index, Uptime now) const;
  /// Packets that no copy had.
  std::int64_t unmended() const { return unmended_; }

 private:
  struct Copy {
    PieceCutter cutter;
    std::deque<Piece> pieces;
    Uptime heard = platform::kBeforeBoot;
    Uptime flowing_since;
    Uptime closed = platform::kBeforeBoot;  // Its latest piece.
    Uptime damaged = platform::kBeforeBoot;
    Uptime steady = platform::kBeforeBoot;    // The carrier's rate confirmed a piece of it.
    Uptime in_step = platform::kBeforeBoot;   // A piece of it began where one of the feed does.
    Uptime differed = platform::kBeforeBoot;  // A whole piece of it, from a better copy's.
    std::uint32_t differences = 0;            // A bit for each of the latest comparisons.
    int comparisons = 0;
    Ticks out_of_step{};     // The whole pieces since it was last in step.
    bool overruled = false;  // It is out of step with a better copy that is on time.
    CopyHealth health;

    bool differs(Uptime now) const;
    bool is_stranger() const;
    bool on_time() const;
    bool barred(Uptime now) const { return differs(now) || is_stranger(); }
  };

  /// A piece that has gone out.
  struct Sent {
    ts::Pcr start;
    ts::Pcr end;
    std::size_t size;
    engine::Carrier::Count verdict;
    bool counted;
    std::optional<std::uint64_t> hash;
    std::size_t copy;
  };

  std::optional<std::size_t> passed_copy(Uptime now) const;
  void pass(std::size_t index, const ts::Batch& batch);
  bool loses_unseen(std::size_t index, Uptime now) const;
  void cut_by(const std::optional<Reference>& reference);
  void change_reference(Uptime now);
  void start_over();
  void settle(std::size_t index, Uptime now);
  bool prevails(std::size_t index, Uptime now) const;
  bool settle_front(std::size_t index, Uptime now);
  void compare(std::size_t index, const Piece& piece, const Sent& sent, Uptime now);
  Piece* offer_of(std::size_t index, Uptime now);
  ts::Packets head_of(std::size_t index, Uptime now);
  std::optional<std::size_t> best_offer(Uptime now);
  std::optional<std::size_t> first_after_gap(Uptime now) const;
  bool worth_waiting(std::size_t chosen, Uptime now) const;
  void send(std::size_t index, Uptime now);
  void remember(std::size_t index, const Piece& piece, Uptime now);

  Sink sink_;
  std::vector<Copy> copies_;
  Guidance guidance_;
  std::optional<Reference> reference_;
  std::optional<ts::Pcr> reached_;  // The end of what has gone out. Nothing while passing on.
  std::optional<std::size_t> passing_;
  Uptime progressed_ = platform::kBeforeBoot;
  std::deque<Sent> history_;
  std::int64_t unmended_ = 0;
};

}  // namespace sfn::feed
