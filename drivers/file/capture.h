#pragma once

#include <deque>
#include <map>
#include <memory>

#include "drivers/file/byte_source.h"
#include "drivers/net/reassembler.h"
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
  /// A sentence for each reason why some of what has been read so far is not used.
  std::vector<std::string> warnings() const;

 private:
  struct Run {
    ts::Batch loss;
    std::size_t count = 0;
  };

  /// Came before the flow was known.
  struct Unassigned {
    net::Endpoint from;
    net::Endpoint to;
    platform::Uptime time;
    ts::Bytes payload;
  };

  void read_record();
  void seek_flow(const net::UdpDatagram& datagram, platform::Uptime time);
  std::optional<ts::ByteView> ip_bytes(ts::ByteView record) const;
  void take(const net::IpPacket& packet, platform::Uptime time);
  void take(const net::UdpDatagram& datagram, platform::Uptime time);
  void note(net::Ipv4 to, const net::Discard& discard);
  void note_receivers_discards();
  void finish();

  std::string name_;
  std::unique_ptr<pcap, void (*)(pcap*)> pcap_;
  std::optional<net::Endpoint> flow_;
  bool chosen_;
  std::deque<Unassigned> unassigned_;
  rtp::Receiver receiver_;
  net::Reassembler fragments_;
  std::map<net::Discard::Reason, net::Discards> discards_;
  std::int64_t noted_ = 0;  // Of the receiver's discards.
  platform::Uptime last_time_;
  bool has_packets_ = false;
  bool finished_ = false;
  bool cut_short_ = false;
  std::vector<ts::Packet> packets_;  // At most the receiver's window.
  std::vector<Run> runs_;
  std::size_t next_run_ = 0;
  std::size_t next_packet_ = 0;
};

}  // namespace sfn::file
