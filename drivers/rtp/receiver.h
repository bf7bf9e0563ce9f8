#pragma once

#include "drivers/rtp/fec.h"
#include "firmware/core/ts/deframer.h"

namespace sfn::rtp {

inline constexpr std::size_t kMostPaths = 2;

struct ReceiverStatus {
  std::array<std::int64_t, kMostPaths> datagrams{};
  std::array<std::int64_t, kMostPaths> path_gaps{};  ///< Sequence numbers skipped on each path.
  std::int64_t reordered = 0;
  std::int64_t repaired = 0;       ///< By FEC.
  std::int64_t lost = 0;           ///< After merging and repair.
  std::int64_t restarts = 0;       ///< Of the sequence numbers.
  std::int64_t foreign = 0;        ///< No transport stream.
  std::int64_t plain_packets = 0;  ///< In the fullest datagram of plain UDP.
};

/// Turns the datagrams of one feed, from one or two paths, into transport packets in order.
/// RTP is reordered, merged (SMPTE 2022-7) and repaired (SMPTE 2022-1); plain UDP passes as is.
class Receiver {
 public:
  using Sink = std::function<void(const ts::Batch&)>;

  /// Datagrams that can wait behind a gap: 215 ms at 200 Mbit/s.
  static constexpr std::size_t kUsualWindow = 4096;

  /// A missing datagram is waited for `patience`, and for as long as its FEC may still come.
  /// `window` is a power of two, from 512.
  Receiver(Ticks patience, Sink sink, std::size_t window = kUsualWindow);

  void take(ts::ByteView bytes, Uptime now, std::size_t path = 0);
  void take_fec(ts::ByteView bytes, Uptime now);
  /// Gives up what has been missing for too long.
  void expire(Uptime now);
  /// Gives up all that is missing.
  void finish();

  const ReceiverStatus& status() const { return status_; }

  /// Whether a datagram looks like part of a transport stream, with or without RTP.
  static bool carries_stream(ts::ByteView bytes);

 private:
  struct Held {
    std::int64_t sequence = -1;
    Uptime arrival;
    std::size_t size = 0;
    std::array<std::uint8_t, kLargestPayload> bytes;

    ts::ByteView payload() const { return ts::ByteView{bytes}.first(size); }
  };

  void take_plain(ts::ByteView bytes);
  void take_numbered(const Datagram& datagram, Uptime now, std::size_t path);
  void note_newcomer(ts::ByteView bytes, const Datagram& datagram, Uptime now, std::size_t path);
  void follow_newcomer(Uptime now, std::size_t path);
  void drain_deframer();
  void take_rtp(const Datagram& datagram, Uptime now);
  std::int64_t extend(std::uint16_t sequence) const;
  Held& place(std::int64_t sequence) {
    return held_[static_cast<std::size_t>(sequence) & (held_.size() - 1)];
  }
  bool has(std::int64_t sequence) { return place(sequence).sequence == sequence; }
  void hold(std::int64_t sequence, ts::ByteView payload, Uptime now);
  void release();
  void skip_gap();
  void deliver(ts::ByteView payload);
  bool repair(Parity& parity, Uptime now);
  void repair_all(Uptime now);
  void forget_parities();
  bool parity_flows(Uptime now) const { return now - last_parity_ <= 1s; }

  Ticks patience_;
  Sink sink_;
  std::vector<Held> held_;
  std::vector<Parity> parities_;
  std::size_t next_parity_ = 0;
  std::int64_t fec_reach_ = 0;
  Uptime last_parity_ = platform::kBeforeBoot;

  std::int64_t next_ = 0;  // Sequence numbers here are extended, so they do not wrap.
  std::int64_t end_ = 0;
  Uptime last_accepted_ = platform::kBeforeBoot;
  std::array<std::optional<std::uint16_t>, kMostPaths> path_next_{};
  std::array<std::pair<std::uint32_t, Uptime>, kMostPaths> path_sender_{};  // SSRC, last heard.
  /// What another sender has sent since the one that we follow was last heard.
  struct Newcomer {
    std::uint32_t ssrc = 0;
    bool seamless = false;  ///< It began as the other ended.
    std::vector<ts::Bytes> datagrams{};
  };
  std::array<Newcomer, kMostPaths> newcomers_{};
  std::size_t packets_per_datagram_ = kPacketsPerDatagram;
  std::optional<ts::Deframer> deframer_;  // For UDP that is not cut at packet boundaries.
  ReceiverStatus status_;
};

}  // namespace sfn::rtp
