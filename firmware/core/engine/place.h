#pragma once

#include <utility>

#include "firmware/core/engine/guide.h"
#include "firmware/core/engine/index.h"
#include "firmware/core/engine/output.h"
#include "firmware/core/engine/slice.h"
#include "firmware/core/engine/slot_grid.h"

namespace sfn::engine {

/// How much longer than the longest-waiting service a table may wait. It covers the longest
/// section and the padding of a beat.
inline constexpr std::int64_t kTableAllowance = 40;

struct Tally {
  std::int64_t placed = 0;
  std::int64_t dropped = 0;
};

/// How one packet joins the queue.
struct Offer {
  Instant arrival;
  ts::Pid pid{};
  std::optional<Ticks> wait{};  ///< Its longest. Tables have none of their own.
  Tally* tally = nullptr;
  bool stray = false;
  bool sliced = false;
  bool zero_delta_t = false;
};

/// The offer of a packet that needs only a slot and a PID, as nearly all do. These come in runs.
struct PlainOffer {
  const ts::Packet* packet = nullptr;
  Instant arrival;
  Ticks wait{};
  Tally* tally = nullptr;
  ts::Pid pid{};
  std::uint8_t lanes = 0;  ///< As in Route.
};

/// One lane's queue: gives each packet the first free slot at or after its arrival.
///
/// It keeps `low`, `next` and `high`, which proof.h explains.
class Placer {
 public:
  /// `longest_wait` is that of the most patient service.
  explicit Placer(Ticks longest_wait) : longest_wait_(longest_wait), ever_longest_(longest_wait) {}

  /// Another plan's longest wait. The queue may hold packets of either for a while.
  void allow_for(Ticks wait) { ever_longest_ = std::max(ever_longest_, wait); }

  /// Makes room for the slots of one frame, and for those that are decided before it is released.
  /// A buffer that grows to this size by doubling would take three times the memory.
  void reserve(std::int64_t slots_per_frame);
  /// Drops the grid and all that is queued.
  void reset();
  /// The first span starts the lane, knowing nothing of the queue at other sites.
  void extend(const SlotSpan& slot_span, Instant now);

  // Calls come in time order.
  void offer(const ts::Packet& packet, const Offer& offer);
  /// The same for each offer that has `lane` among its lanes, and faster.
  void offer(std::span<const PlainOffer> run, LaneIndex lane);
  void lose(Instant now);
  /// After lose(): fills the slot that the lost packet probably had; see loss_guess.h. If it is
  /// `overdue`, the loss was a while ago, and an idle slot since then has made up for it.
  void keep_slot(Instant now, Ticks wait, bool overdue);
  void blind(Instant now, Instant until);
  /// No packet will arrive before `now`.
  void advance(Instant now);

  void set_longest_wait(Instant now, Ticks wait);

  /// Like blind(), but it includes the packets that are waiting for the grid.
  void blind_at_once(Instant until);
  /// It fills the idle slots.
  Guide& guide() { return guide_; }
  /// A site that is off air waits for its guide too, so until then no slot counts as proven.
  void set_off_air(bool off_air) { off_air_ = off_air; }

  /// The packets that wait for the grid have outgrown their buffer.
  bool overrun() const { return overrun_; }

  /// All packets since the last call.
  Tally take_tally() { return std::exchange(tally_, {}); }

  /// Since when `low` and `high` have been free to meet, if they have not.
  Instant apart_since() const {
    return blind_ || low_ == high_ ? kNever : std::max(blind_until_, lost_at_);
  }

  bool has_grid() const { return !grid_.empty(); }
  const SlotGrid& grid() const { return grid_; }
  /// The longest that any packet can wait from now.
  Ticks horizon() const { return table_wait(next_); }
  Period slot_period() const { return {grid_.newest().step, grid_.newest().scale}; }

  /// The decided slots that have not been released, from slot base().
  Slot base() const { return base_; }
  std::span<ts::Packet> decided() { return slots_; }
  std::span<std::uint8_t> marks() { return marks_; }
  void release(Slot until);

 private:
  struct Step {
    enum class Kind : std::uint8_t {
      kPacket,
      kLose,
      kKeep,
      kKeepOverdue,
      kBlind,
      kAdvance,
      kNewWait
    };
    Kind kind{};
    Offer offer{};
    Instant until{};
  };
  struct Deferred {
    Step step;
    ts::Packet packet;
  };

  /// Returns the rest of the run, from the first offer that needs place().
  std::span<const PlainOffer> place_proven(std::span<const PlainOffer> run, unsigned lane_bit);
  void take(const Step& step, const ts::Packet& packet);
  /// False if it needs slots that are not known yet.
  bool apply(const Step& step, const ts::Packet& packet);
  void reach(Instant now);
  void place(const ts::Packet& packet, const Offer& offer);
  void keep(const Step& step);
  void fill_to(Slot end);
  void fill_idle_to(Slot end);
  bool is_unproven(Slot slot) const { return blind_ || slot < unproven_end_; }
  bool waits_for_guide() const { return off_air_ && !guide_.is_proven(); }
  /// The longest under any plan.
  Ticks table_wait(Slot near) const;
  Slot fullest(Instant now) const;

  Ticks longest_wait_;
  Ticks ever_longest_;
  SlotGrid grid_;
  Slot low_ = 0;
  Slot next_ = 0;
  Slot high_ = 0;
  Slot unproven_end_ = 0;
  bool blind_ = true;
  Instant blind_until_ = kLongAgo;
  Instant lost_at_ = kLongAgo;
  std::int64_t idle_since_loss_ = 0;

  Guide guide_;
  Slot guide_told_ = 0;  // It knows whether the slots before this one are proven.
  bool off_air_ = false;

  Slot base_ = 0;
  std::vector<ts::Packet> slots_;
  std::vector<std::uint8_t> marks_;
  std::vector<Deferred> deferred_;
  std::map<ts::Pid, SlicePatcher> slices_;
  bool overrun_ = false;
  Tally tally_;
};

}  // namespace sfn::engine
