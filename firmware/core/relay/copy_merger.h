#pragma once

#include "firmware/core/redundancy/input.h"
#include "firmware/core/relay/copy_log.h"

namespace sfn::relay {

/// Makes one stream of several copies of it, packet by packet. The better copies come first.
///
/// A copy is *placed* once one of its packets, which is like no other, has been found in the
/// stream. A MIP, or the start of a T2-MI packet with its counters, is such a packet, and so is one
/// with a PCR or a PTS. From there on, the copy's packets are counted. Each packet of the stream is
/// taken from the best copy that has it, and is compared with the other copies. A copy whose packet
/// differs is placed afresh. If it is then in the same place as before, it has had other bytes;
/// otherwise it has only lost some packets.
class CopyMerger {
 public:
  /// How long the next packet may wait for a copy that is behind.
  struct Deadlines {
    Uptime to_compare = kBeforeBoot;  ///< If a copy has it.
    Uptime to_repair = kBeforeBoot;   ///< If none has, or a better copy is about to.
  };

  CopyMerger(std::size_t copies, bool is_t2mi);

  std::size_t size() const { return copies_.size(); }
  /// Takes over what another merger of the same copies has found out about them.
  void learn_from(const CopyMerger& earlier);
  void allow_spare_gateway(bool allowed) { may_switch_ = allowed; }
  void set_reports_losses(std::size_t copy, bool does) { copies_.at(copy).reports_losses = does; }
  void take(std::size_t index, const Received& received, Uptime now);
  /// The next packet of the stream. Null if it must wait. It is valid until the next call.
  const Received* next(Uptime now, const Deadlines& deadlines);

  /// Judges the copies, and carries on with another if those in use have stopped. Returns a copy of
  /// another gateway, if the site should change to that.
  std::optional<std::size_t> review(Uptime now);
  /// The stream starts afresh with the oldest packets that are kept of this copy, so that the relay
  /// can lock to it at once.
  void change_gateway(std::size_t index, Uptime now);

  /// A copy that is in use flows.
  bool flows(Uptime now) const;
  /// One that is not in use does.
  bool has_foreign_copy(Uptime now) const;
  bool is_foreign(std::size_t copy) const {
    return copies_.at(copy).verdict.state == CopyState::kOtherGateway;
  }
  /// Or on a spare that the main input has not confirmed.
  bool is_on_spare_gateway() const {
    return changed_to_spare_ && copies_.front().verdict.state != CopyState::kSame;
  }
  /// Without the delay.
  redundancy::InputHealth health(std::size_t index, Uptime now) const;
  /// How many packets a copy is ahead of the stream, if it is placed and flows.
  std::optional<std::int64_t> lead_of(std::size_t index, Uptime now) const;

 private:
  /// Where a copy's packets are in the stream.
  struct Placement {
    std::int64_t offset = 0;   ///< A packet's number in the stream, less that in the copy.
    std::int64_t checked = 0;  ///< The copy's packets before this have been compared.
    Received::Gap doubt = Received::Gap::kNone;  ///< The worst gap since a packet confirmed it.
  };
  /// A placement that a different packet has ended.
  struct Mismatch {
    std::int64_t offset = 0;
    std::size_t rival = 0;  ///< The copy that the stream was taken from.
  };
  struct Copy {
    CopyLog log;
    bool reports_losses = false;
    std::optional<Placement> placement{};
    std::optional<Mismatch> mismatch{};
    std::int64_t agreeing = 0;  ///< Packets in a row, apart from those that it has lost.
    Uptime matched = kBeforeBoot;
    Uptime damaged = kBeforeBoot;
    CopyVerdict verdict{};
    std::int64_t used = 0;
    std::int64_t gaps = 0;

    bool is_usable() const { return placement && verdict.state == CopyState::kSame; }
    void note(CopyEvent event, Uptime now) { verdict = next_verdict(verdict, event, now); }
  };
  /// What a copy has for the next packet of the stream, from the best to the worst.
  enum class Offer : std::uint8_t { kSound, kPlaceGuessed, kLost, kPlaceUnknown, kNothing };

  const CopyLog::Entry* entry_of(const Copy& copy, std::int64_t ahead = 0) const;
  Offer offer_of(const Copy& copy) const;
  std::optional<std::size_t> choose(Uptime now, const Deadlines& deadlines);
  /// How much further on `other` has the next `packets` of `copy`.
  std::optional<std::int64_t> shift_between(const Copy& copy, const Copy& other,
                                            std::int64_t packets) const;
  bool has_skipped(const Copy& copy, const Copy& other, std::int64_t shift) const;
  void place(std::size_t index, std::int64_t offset, std::int64_t from, Uptime now);
  void compare(std::size_t index, Uptime now);
  void fall_back_on_differing_copy(Uptime now);
  void lead_from(std::size_t index, std::int64_t first, Uptime now);

  std::vector<Copy> copies_;
  PacketIndex stream_;
  std::size_t leader_ = 0;  // The copy of the latest packet.
  Uptime last_sent_ = kBeforeBoot;
  Received latest_;
  bool starts_afresh_ = false;  // The next packet does not follow on from the last.
  bool may_switch_ = false;
  bool changed_to_spare_ = false;
};

}  // namespace sfn::relay
