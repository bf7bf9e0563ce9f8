#pragma once

#include <memory>

#include "drivers/file/byte_source.h"
#include "drivers/net/headers.h"
#include "drivers/rtp/receiver.h"

struct pcap;

namespace sfn::file {

/// Takes one UDP or RTP transport stream out of a pcap or pcapng file.
class Capture {
 public:
  static bool recognises(ts::ByteView start);

  /// Without `flow`, the capture must hold a single stream.
  Capture(ByteSource& source, std::optional<net::Endpoint> flow);

  /// Empty at the end. Valid until the next call.
  ts::Batch next();

 private:
  struct Run {
    ts::Batch loss;
    std::size_t count = 0;
  };

  void read_record();
  std::optional<ts::ByteView> ip_bytes(ts::ByteView record) const;
  void take(const net::UdpDatagram& datagram, platform::Uptime time);

  std::string name_;
  std::unique_ptr<pcap, void (*)(pcap*)> pcap_;
  std::optional<net::Endpoint> flow_;
  bool chosen_;
  rtp::Receiver receiver_;
  bool finished_ = false;
  bool cut_short_ = false;
  std::vector<ts::Packet> packets_;  // At most the receiver's window.
  std::vector<Run> runs_;
  std::size_t next_run_ = 0;
  std::size_t next_packet_ = 0;
};

}  // namespace sfn::file
