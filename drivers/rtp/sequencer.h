#pragma once

#include "drivers/rtp/fec.h"
#include "drivers/rtp/receiver_status.h"

namespace sfn::rtp {

/// Puts RTP in order, merges two paths (SMPTE 2022-7), and repairs it (SMPTE 2022-1).
class Sequencer {
 public:
  /// Datagrams that can wait behind a gap: 215 ms at 200 Mbit/s.
  static constexpr std::size_t kUsualWindow = 4096;
  /// The same in bytes, for datagrams larger than an Ethernet frame, and for those of a new sender.
  static constexpr std::size_t kMostBytesWaiting = std::size_t{8} << 20U;

  /// A missing datagram is waited for `patience`, and for as long as its FEC may still come.
  /// `window` is a power of two, from 512.
  Sequencer(Ticks patience, PacketReader::Sink sink, std::size_t window, ReceiverStatus& status);

  void take(const Datagram& datagram, const Arrival& arrival);
  void take(const Parity& parity, Uptime now);
  /// Gives up what has been missing for too long.
  void expire(Uptime now);
  /// Gives up all that is missing, and forgets the senders.
  void reset();

  bool follows(std::uint32_t ssrc, std::size_t path) const { return paths_.at(path).ssrc == ssrc; }

 private:
  struct Held {
    std::int64_t sequence = -1;
    std::int64_t given_up = -1;  ///< The last number that was waited for here in vain.
    Arrival arrival;
    std::size_t size = 0;
    std::array<std::uint8_t, kLargestPayload> bytes;
    ts::Bytes large;  ///< In place of `bytes`, until it is passed on.

    bool is_large() const { return size > kLargestPayload; }
    ts::ByteView payload() const { return is_large() ? large : ts::ByteView{bytes}.first(size); }
  };
  /// What another sender has sent since the one that we follow was last heard.
  struct NewSender {
    struct Kept {
      std::uint16_t sequence = 0;
      ts::Bytes payload;
      Arrival arrival;
    };

    std::uint32_t ssrc = 0;
    bool seamless = false;  ///< It began as the other ended.
    std::vector<Kept> datagrams{};
    std::size_t bytes = 0;
  };
  struct Path {
    std::optional<std::uint32_t> ssrc{};
    Uptime heard = platform::kBeforeBoot;
    std::optional<std::uint16_t> next{};
    NewSender new_sender{};
  };

  void note_new_sender(const Datagram& datagram, const Arrival& arrival);
  void discard_new_sender(Path& path);
  void follow_new_sender(const Datagram& datagram, const Arrival& arrival);
  void take_numbered(const Datagram& datagram, const Arrival& arrival);
  void take_in_order(const Datagram& datagram, const Arrival& arrival);
  void note_break();
  bool has_stopped(Uptime now) const;
  std::int64_t extend(std::uint16_t sequence) const;
  Held& place(std::int64_t sequence) {
    return held_[static_cast<std::size_t>(sequence) & (held_.size() - 1)];
  }
  bool has(std::int64_t sequence) { return place(sequence).sequence == sequence; }
  void hold(std::int64_t sequence, ts::ByteView payload, const Arrival& arrival);
  void release();
  void skip_gap();
  void skip_all_gaps();
  void deliver(ts::ByteView payload, const Arrival& arrival);
  bool repair(Parity& parity, Uptime now);
  void repair_all(Uptime now);
  void forget_parities();
  bool parity_flows(Uptime now) const { return now - last_parity_ <= 1s; }

  Ticks patience_;
  PacketReader::Sink sink_;
  PacketReader reader_;
  ReceiverStatus& status_;
  std::vector<Held> held_;
  std::size_t large_bytes_ = 0;
  std::vector<Parity> parities_;
  std::size_t next_parity_ = 0;
  std::int64_t fec_reach_ = 0;
  Uptime last_parity_ = platform::kBeforeBoot;

  std::int64_t next_ = 0;  // Sequence numbers here are extended, so they do not wrap.
  std::int64_t end_ = 0;
  Uptime last_accepted_ = platform::kBeforeBoot;
  std::array<Path, kMostPaths> paths_{};
  std::optional<std::size_t> payload_size_;  // Of the latest.
  int until_size_is_steady_ = 0;             // In datagrams of that size.
};

}  // namespace sfn::rtp
