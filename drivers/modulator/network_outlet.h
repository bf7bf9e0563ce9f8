#pragma once

#include "drivers/modulator/outlet.h"

namespace sfn::modulator {

/// RTP or UDP to one or two destinations. In RTP, every field follows from the stream, so that two
/// boxes send the same datagrams and the same parity.
class NetworkOutlet final : public Outlet {
 public:
  NetworkOutlet(const std::vector<rtp::Destination>& destinations,
                std::optional<rtp::FecMatrix> fec);

  void number_from(std::int64_t number, ts::Packets before) override;
  std::size_t send(ts::Packets packets, const Schedule& schedule) override;
  void finish_datagram() override;
  void interrupt(Uptime now) override;
  std::size_t held() const override { return open_count_; }
  bool lost_some() const override { return lost_some_; }

 private:
  void emit(ts::Packets datagram);

  rtp::Sender sender_;
  bool numbered_;
  std::array<ts::Packet, rtp::kPacketsPerDatagram> open_{};
  std::size_t open_count_ = 0;
  Instant time_;  // Of the latest packet.
  bool lost_some_ = false;
};

}  // namespace sfn::modulator
