#include "drivers/rtp/framing.h"

#include "drivers/rtp/packet_reader.h"

namespace sfn::rtp {
namespace {

// Loss and reordering leave successive datagrams this close (RFC 3550, A.1: MAX_MISORDER).
constexpr int kNearestNumbers = 100;
// A shorter datagram can lie between two sync bytes.
constexpr std::size_t kSurelyHasSync = kHeaderSize + 204;

bool is_same_flow(const Datagram& one, const Datagram& next) {
  const int step = std::abs(static_cast<std::int16_t>(next.sequence - one.sequence));
  return next.ssrc == one.ssrc && next.type == one.type && step > 0 && step <= kNearestNumbers;
}

}  // namespace

Framing next_framing(Framing now, Evidence evidence, Ticks silence) {
  if (now != Framing::kUndecided && silence < kFramingHeldFor) return now;
  switch (evidence) {
    case Evidence::kBare: return Framing::kBare;
    case Evidence::kRtp: return Framing::kRtp;
    case Evidence::kNoStream:
    case Evidence::kUnclear: break;
  }
  return now;
}

Evidence FramingProbe::judge(ts::ByteView bytes) {
  const auto datagram = parse(bytes);
  const bool has_sync = has_sync_bytes(bytes);
  if (!has_sync && bytes.size() >= kSurelyHasSync) return Evidence::kNoStream;
  if (!datagram) return has_sync ? Evidence::kBare : Evidence::kUnclear;
  const bool follows = last_ && is_same_flow(*last_, *datagram);
  last_ = datagram;
  last_->payload = {};
  // RFC 2250, clause 2. A SAT>IP server without a signal sends empty datagrams.
  const bool usual = datagram->type == kMp2t &&
                     (datagram->payload.empty() || packet_stride(datagram->payload) > 0);
  // Other RTP, such as speech, must not be followed in the stream's place.
  const bool is_stream = datagram->type == kMp2t || surely_has_packets(datagram->payload);
  return (follows && is_stream) || usual ? Evidence::kRtp : Evidence::kUnclear;
}

}  // namespace sfn::rtp
