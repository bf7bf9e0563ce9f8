#pragma once

#include "drivers/rtp/framing.h"
#include "drivers/rtp/sequencer.h"

namespace sfn::rtp {

/// Turns the datagrams of one feed, from one or two paths, into transport packets in order.
/// It decides whether they are RTP or plain UDP, and holds to that while the stream flows.
class Receiver {
 public:
  using Sink = PacketReader::Sink;

  /// Datagrams that wait for a later one to show their framing.
  static constexpr std::size_t kMostUnclear = 16;

  /// See Sequencer for `patience` and `window`.
  Receiver(Ticks patience, Sink sink, std::size_t window = Sequencer::kUsualWindow);
  Receiver(const Receiver&) = delete;
  Receiver& operator=(const Receiver&) = delete;
  ~Receiver() = default;

  void take(ts::ByteView bytes, Uptime now, std::size_t path = 0, const net::Endpoint& from = {});
  void take_fec(ts::ByteView bytes, Uptime now, const net::Endpoint& from = {});
  /// The port has lost datagrams before the next. Plain UDP has no numbers that would show it.
  void note_loss(std::size_t path);
  /// Gives up what has been missing for too long.
  void expire(Uptime now);
  /// Gives up all that is missing.
  void finish();

  const ReceiverStatus& status() const { return status_; }
  Framing framing() const { return framing_; }

 private:
  struct Unclear {
    ts::Bytes bytes;
    Arrival arrival;
  };
  /// Of plain UDP, which has nothing but the address to tell senders apart.
  struct BareSender {
    net::Endpoint address{};
    Uptime heard = platform::kBeforeBoot;
  };

  Evidence judge(ts::ByteView bytes, std::size_t path);
  void change_framing(Framing framing);
  void keep_unclear(ts::ByteView bytes, const Arrival& arrival);
  void discard_unclear();
  void take_rtp(const Datagram& datagram, const Arrival& arrival);
  void take_bare(ts::ByteView bytes, const Arrival& arrival);
  bool admits_bare_sender(ts::ByteView bytes, const Arrival& arrival);
  void break_bare();

  Sink sink_;
  ReceiverStatus status_;
  Framing framing_ = Framing::kUndecided;
  Uptime heard_ = platform::kBeforeBoot;  // The stream, in that framing.
  std::array<FramingProbe, kMostPaths> probes_{};
  std::vector<Unclear> unclear_;
  Sequencer sequencer_;
  PacketReader bare_;
  BareSender sender_;
  BareSender sender_before_;
  BareSender refused_;  // It sends beside sender_.
};

}  // namespace sfn::rtp
