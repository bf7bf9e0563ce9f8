#include "drivers/net/discards.h"

#include <fmt/core.h>

namespace sfn::net {

std::string to_string(const Discard& discard) {
  using enum Discard::Reason;
  const auto& [reason, bytes, sender] = discard;
  const std::string from =
      sender.address == Ipv4::kAny
          ? ""
          : " from " + (sender.port == 0 ? to_string(sender.address) : to_string(sender));
  std::string datagram = fmt::format("a datagram of {} bytes{}", bytes, from);
  switch (reason) {
    case kNoStream: return datagram + " holds no transport stream";
    case kNotRtp: return datagram + " has no RTP header, but the stream is RTP";
    case kNotBare: return datagram + " has an RTP header, but the stream is plain UDP";
    case kSecondSender: return datagram + " is from a second sender";
    case kWrongSource: return datagram + " is not from the source that the url names";
    case kPartOfPacket:
      return datagram + " does not continue the packet that the datagram before it began";
    case kLate: return datagram + " came later than reorder_ms allows";
    case kUnusableFec:
      return datagram + " on an FEC port is not SMPTE 2022-1 parity of 1460 bytes or less";
    case kMissingFragment:
      return fmt::format("a datagram{} lacks an IP fragment; {} bytes of it came", from, bytes);
    case kCutShort: return datagram + " is cut short";
    case kWrongChecksum: return datagram + " has a wrong checksum";
    case kRefusedByNic: return "the NIC refused a frame that is damaged, or longer than its MTU";
    case kSecondCaller: return fmt::format("a second SRT caller{} is turned away", from);
    case kWrongStreamId: return fmt::format("an SRT caller{} has another stream id", from);
  }
  return datagram;
}

}  // namespace sfn::net
