#include "firmware/core/channel/listener.h"

namespace sfn::channel {

void Listener::begin(Utc now, Ticks doubt) {
  now_ = now;
  doubt_ = doubt;
  checks_.clear();
  // Our own clock has been set back, so those times were never right.
  std::erase_if(latest_,
                [&](const auto& one) { return one.second > now + kFarthestAhead + doubt; });
}

void Listener::take(const ts::Packet& packet, const Sink& sink) {
  if (packet.errored()) return;
  ts::SectionReader& reader = readers_.try_emplace(packet.pid(), Ticks{}).first->second;
  const std::int64_t dropped = reader.dropped();
  reader.read(packet, {}, [&](ts::ByteView section, Instant /*began*/) {
    // Below lie stuffing, and the twins' beacons.
    if (section[0] >= static_cast<unsigned>(Kind::kStatus)) ++judge(packet.pid(), section, sink);
  });
  reception_.malformed += reader.dropped() - dropped;
}

std::int64_t& Listener::judge(ts::Pid pid, ts::ByteView section, const Sink& sink) {
  const auto message = Message::parse(section);
  if (!message) return reception_.malformed;
  const PublicKey* signer = message->signer_among(keys_);
  if (signer == nullptr) return reception_.untrusted;
  Time& latest = latest_[{message->key, message->unit, message->kind}];
  if (message->time <= latest || message->time < now_ - kOldest - doubt_ ||
      message->time > now_ + kFarthestAhead + doubt_) {
    return reception_.stale;
  }
  if (++checks_[pid] > kMostChecks) return reception_.unchecked;
  if (!message->is_signed_by(*signer)) return reception_.forged;
  const auto payload = parse_payload(*message);
  if (!payload) return reception_.malformed;
  latest = message->time;
  sink(*message, *payload);
  return reception_.accepted;
}

}  // namespace sfn::channel
