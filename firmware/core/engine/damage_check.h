#pragma once

#include "firmware/core/engine/eit.h"
#include "firmware/core/engine/loss_guess.h"
#include "firmware/core/engine/multiplex.h"
#include "firmware/core/engine/source_swap.h"
#include "firmware/core/engine/stamp.h"

namespace sfn::engine {

/// Judges the damage to one feed, and tells the queues how far it reaches, in the words of
/// proof.h. It sees each packet before the remultiplexer acts on it.
///
/// Where the carrier's rate confirms the count of packets, nothing has been lost since the uplink.
/// A wrong counter or CRC is then the source's, and every site passes it on alike. RTP's numbers
/// cannot vouch for that: they start at the demodulator, after the satellite hop.
class DamageCheck {
 public:
  struct PacketDamage {
    bool gap = false;  ///< In the packet's continuity counter, whoever made it.
    bool stray = false;
    bool from_source = false;  ///< The gap is one that every site has.
  };

  DamageCheck(FeedIndex feed, SourceTables& tables, Multiplex& multiplex, Gate& gate)
      : feed_(feed), tables_(tables), multiplex_(multiplex), gate_(gate) {}

  /// Damage to a feed that only the next plan uses costs no slot yet.
  void set_used(bool used) { used_ = used; }
  /// The site starts to use a PID.
  void adopt(ts::Pid pid, Instant now) { continuity_.adopt(pid, now); }

  /// The next packets are this interval's. It must last until the next call.
  void enter(const Interval& interval, bool follows_on, Instant now);
  /// Other sites may have the feed until then, and we do not.
  void miss(Instant now, Instant until);

  /// For a packet that the site has no use for.
  void note_unused(const ts::Packet& packet) { continuity_.note_unused(packet); }
  /// A short cut for take(). False, and nothing is done, if the packet needs a verdict.
  bool take_in_order(const ts::Packet& packet, Instant now) {
    return continuity_.follow_in_order(packet, now);
  }
  /// For a packet that the site may use. `routed` says that its PID goes on air.
  PacketDamage take(const ts::Packet& packet, bool routed, Instant now) {
    const auto gap = continuity_.follow(packet, now);
    return gap ? take_gap(packet.pid(), *gap, routed, now) : PacketDamage{};
  }
  void take_errored(Instant now);
  /// What the interval's errored packets may have been.
  const LossGuess& guess() const { return guess_; }
  /// For an EIT packet, with what came of reading it.
  void take_eit(bool gap, const EitReader::Outcome& outcome, Instant now);
  void take_table_change(const SourceTables::Change& change, Instant now);

 private:
  /// Whether damage has hit the EIT, which only the EIT's next packet can show.
  struct EitExposure {
    std::optional<Instant> since{};
    std::size_t packets = 0;  ///< How many may be lost.
  };

  PacketDamage take_gap(ts::Pid pid, const ContinuityWatch::Gap& gap, bool routed, Instant now);
  /// Whether packets that changed places since then did so before the multiplexer.
  bool is_source_swap(Instant since, Instant now);
  /// Up to `packets` are lost in this span, and they may have been tables.
  void expose(Instant from, Instant until, std::size_t packets);

  FeedIndex feed_;
  SourceTables& tables_;
  Multiplex& multiplex_;
  Gate& gate_;
  bool used_ = true;
  const Interval* interval_ = nullptr;
  ts::Packets before_;                             // The interval before, if this one follows on.
  std::optional<std::vector<Swap>> source_swaps_;  // In those two, once they are needed.
  ContinuityWatch continuity_;
  Instant uncounted_until_ = kLongAgo;
  LossGuess guess_;
  bool errors_reported_ = false;  // In this interval.
  EitExposure eit_exposure_;
  bool eit_seen_ = false;
  bool eit_section_lost_ = false;
};

}  // namespace sfn::engine
