#pragma once

#include <vector>

#include "firmware/core/engine/carrier.h"
#include "firmware/core/ts/packet.h"
#include "platform/clock.h"

namespace sfn::feed {

/// The packets of one copy of a feed after a reference PCR, up to and with the next. Pieces with
/// the same two PCRs are the same stretch of the carrier, whichever way they have come.
struct Piece {
  ts::Packet opening{};  ///< The reference packet before it.
  ts::Pcr start{Ticks{}};
  ts::Pcr end{Ticks{}};
  std::vector<ts::Packet> packets{};  ///< Those known to be lost are there, as errored ones.
  platform::Uptime arrival{};
  std::size_t forgotten = 0;  ///< Its first packets, while a fade keeps it open.
  std::size_t errored = 0;
  bool broken = false;  ///< Its source has said that something of unknown size is missing.
  std::size_t before_break = SIZE_MAX;  ///< How many packets came before that.
  std::size_t before_pause = 0;  ///< How many came before its last break or unexplained pause.
  bool counted = true;           ///< Nothing suggests that a packet is out of its place.
  /// What the carrier's rate says of its size. It is unknown until the rate has been steady.
  engine::Carrier::Count verdict = engine::Carrier::Count::kUnknown;
  /// Of a piece that came whole. It leaves out what null packets hold, which receivers change.
  std::optional<std::uint64_t> hash{};

  bool whole() const { return counted && errored == 0; }
  /// Drops what has already gone out from another copy.
  void drop_first(std::size_t count, ts::Pcr new_start);
  /// For a piece whose start was in a fade: makes it `count` packets long, of which it keeps those
  /// whose distance from the end is not in doubt. False if no fade is seen within that many.
  bool count_back(std::size_t count, ts::Pcr new_start);
  /// Takes each errored packet from `other`, which starts at the same PCR, unless the two disagree
  /// on a packet that both have.
  void patch(ts::Packets other);
  /// The packets whose distance from the start is not in doubt.
  ts::Packets head() const {
    return ts::Packets{packets}.first(counted || broken ? std::min(before_break, packets.size())
                                                        : 0);
  }
};

/// Which packets time a feed, as the plan says.
struct Reference {
  ts::Pid pid{};
  bool variable_rate = false;

  bool operator==(const Reference&) const = default;
};

/// Cuts one copy of a feed into pieces, and judges each as the engine would.
class PieceCutter {
 public:
  /// Takes packets up to and with the next reference PCR, and removes them from `packets`.
  /// Returns the piece that this has closed, if any.
  std::optional<Piece> take(ts::Packets& packets, Reference reference, platform::Uptime now);
  void lose(std::size_t count);
  /// Something of unknown size is missing here.
  void cut();

  /// What has come since the latest reference PCR.
  const std::optional<Piece>& open() const { return open_; }
  /// How many packets the carrier has in `span`, or 0 if that is not known.
  std::size_t packets_in(Ticks span) const {
    return static_cast<std::size_t>(carrier_.missing(span, 0));
  }

  /// It has had time to learn a constant rate, and its latest piece shows none.
  bool is_unsteady() const { return unsteady_; }

 private:
  void keep(ts::Packets packets);
  void judge(Piece& piece, Reference reference);
  std::size_t longest() const;
  void forget(std::size_t count);

  std::optional<Piece> open_;
  engine::Carrier carrier_;
  int judged_ = 0;
  bool unsteady_ = false;
  std::size_t busiest_ = 0;  // The packets in the longest interval, once the rate is known.
  std::optional<platform::Uptime> heard_;  // Nothing after a loss that was counted.
};

}  // namespace sfn::feed
