#pragma once

#include "drivers/rtp/fec.h"

namespace sfn::rtp {

struct Destination {
  net::Port* port = nullptr;
  net::StreamUrl url;
};

/// Where a sender's count starts. RFC 3550, 5.1 asks for both to be random.
struct Numbering {
  std::uint32_t ssrc = 0;
  std::uint16_t sequence = 0;

  static Numbering random();
};

/// Sends transport packets seven to a datagram. Every destination gets the same datagrams, so a
/// receiver can merge two of them without a hit (SMPTE 2022-7).
class Sender {
 public:
  Sender(std::vector<Destination> destinations, std::optional<FecMatrix> fec,
         Numbering numbering = Numbering::random());

  /// Holds back what does not fill a datagram.
  /// `due` is when the first should leave, for the timestamps (RFC 2250, 2.1).
  /// False if a datagram has reached no destination.
  bool send(ts::Packets packets, Uptime due, Ticks spacing = {});
  /// Carries on as a sender would that began with datagram 0 and is now at this one, so that
  /// senders with one clock and no link number alike. Parity resumes with the next whole matrix.
  void resume_at(std::int64_t datagram);
  /// Sends what is held back, filled up with null packets.
  void finish(Uptime now);
  /// Tells the receiver that an unknown number of packets is missing here. No transport has a field
  /// for that, so it sends half a packet, after which any receiver has to find the sync again.
  void send_break(Uptime now);

 private:
  bool emit(std::size_t size);
  void emit_parity(const Parity& parity, std::uint16_t& sequence, int port_offset,
                   std::uint32_t timestamp);

  std::vector<Destination> destinations_;
  std::optional<FecMatrix> matrix_;
  std::optional<FecEncoder> fec_;
  std::int64_t before_matrix_ = 0;  // Datagrams that get no parity.
  std::array<std::uint8_t, kHeaderSize + kPacketsPerDatagram * ts::kPacketSize> bytes_{};
  std::size_t held_ = 0;
  bool ends_in_break_ = false;  // The last datagram.
  Uptime due_;                  // Of the first packet held.
  std::uint32_t ssrc_;
  std::uint16_t sequence_;
  std::uint16_t column_sequence_ = 0;
  std::uint16_t row_sequence_ = 0;
};

}  // namespace sfn::rtp
