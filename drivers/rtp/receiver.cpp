#include "drivers/rtp/receiver.h"

#include <utility>

namespace sfn::rtp {

Receiver::Receiver(Ticks patience, Sink sink, std::size_t window)
    : sink_(std::move(sink)), sequencer_(patience, sink_, window, status_), bare_(sink_) {}

/// A datagram that carries on the stream is of the stream, whatever else it looks like.
Evidence Receiver::judge(ts::ByteView bytes, std::size_t path) {
  if (framing_ == Framing::kBare && path == 0 && bare_.continues(bytes)) return Evidence::kBare;
  if (framing_ == Framing::kRtp) {
    const auto datagram = parse(bytes);
    if (datagram && sequencer_.follows(datagram->ssrc, path)) return Evidence::kRtp;
  }
  return probes_.at(path).judge(bytes);
}

void Receiver::take(ts::ByteView bytes, Uptime now, std::size_t path, const net::Endpoint& from) {
  using enum net::Discard::Reason;
  if (framing_ != Framing::kBare && is_rtcp(bytes)) return;
  ++status_.datagrams.at(path);
  const Arrival arrival{now, path, from, bytes.size()};
  const Evidence evidence = judge(bytes, path);
  if (evidence == Evidence::kNoStream) return status_.discard(kNoStream, arrival);
  // Without sequence numbers two paths cannot be merged.
  if (evidence == Evidence::kBare && path > 0) return status_.discard(kNotRtp, arrival);
  change_framing(next_framing(framing_, evidence, now - heard_));

  const bool bare = framing_ == Framing::kBare;
  if (evidence == Evidence::kRtp) {
    bare ? status_.discard(kNotBare, arrival) : take_rtp(parse(bytes).value(), arrival);
  } else if (evidence == Evidence::kBare && !bare) {
    status_.discard(kNotRtp, arrival);
  } else if (evidence == Evidence::kBare ||
             (bare && path == 0 && !bare_.at_boundary() && now - sender_.heard < kFramingHeldFor)) {
    for (const Unclear& earlier : std::exchange(unclear_, {})) {
      const bool belongs = earlier.arrival.path == 0 && earlier.arrival.from == from &&
                           !(bare_.at_boundary() && bare_.continues(bytes));
      belongs ? take_bare(earlier.bytes, earlier.arrival)
              : status_.discard(kNoStream, earlier.arrival);
    }
    take_bare(bytes, arrival);
  } else {
    keep_unclear(bytes, arrival);
  }
}

void Receiver::change_framing(Framing framing) {
  const Framing before = std::exchange(framing_, framing);
  if (before == framing || before == Framing::kUndecided) return;
  sequencer_.reset();
  bare_.cut();
  ++status_.restarts;
  status_.plain_packets = 0;
  sink_({.broken = true});
}

void Receiver::keep_unclear(ts::ByteView bytes, const Arrival& arrival) {
  if (unclear_.size() == kMostUnclear) discard_unclear();
  unclear_.push_back({{bytes.begin(), bytes.end()}, arrival});
}

void Receiver::discard_unclear() {
  for (const Unclear& one : unclear_) status_.discard(net::Discard::Reason::kNoStream, one.arrival);
  unclear_.clear();
}

void Receiver::take_rtp(const Datagram& datagram, const Arrival& arrival) {
  heard_ = arrival.time;
  std::erase_if(unclear_, [&](const Unclear& one) {
    const auto earlier = parse(one.bytes);
    if (!earlier || earlier->ssrc != datagram.ssrc) return false;
    sequencer_.take(*earlier, one.arrival);
    return true;
  });
  sequencer_.take(datagram, arrival);
}

/// A spare sender may take over with no pause. If the first then comes back, both are sending, and
/// the second is refused until one of them has stopped.
bool Receiver::admits_bare_sender(ts::ByteView bytes, const Arrival& arrival) {
  const auto is_live = [&](const BareSender& one) {
    return arrival.time - one.heard < kFramingHeldFor;
  };
  if (arrival.from != sender_.address) {
    const bool was_refused = is_live(refused_) && arrival.from == refused_.address;
    if (is_live(sender_)) {
      if (was_refused) refused_.heard = arrival.time;
      if (is_live(refused_) || !surely_has_packets(bytes)) return false;
    }
    const bool comes_back = arrival.from == sender_before_.address && is_live(sender_before_);
    if (comes_back || was_refused) break_bare();
    refused_ = comes_back ? sender_ : BareSender{};
    sender_before_ = sender_;
  }
  sender_ = {arrival.from, arrival.time};
  return true;
}

void Receiver::break_bare() {
  bare_.cut();
  sink_({.broken = true});
}

void Receiver::note_loss(std::size_t path) {
  if (framing_ == Framing::kBare && path == 0) break_bare();
}

void Receiver::take_bare(ts::ByteView bytes, const Arrival& arrival) {
  if (!admits_bare_sender(bytes, arrival))
    return status_.discard(net::Discard::Reason::kSecondSender, arrival);
  status_.note(bare_.take(bytes), arrival);
  if (const std::size_t stride = bare_.stride(); stride > 0) {
    heard_ = std::max(heard_, arrival.time);
    status_.plain_packets =
        std::max(status_.plain_packets, static_cast<std::int64_t>(bytes.size() / stride));
  }
}

void Receiver::take_fec(ts::ByteView bytes, Uptime now, const net::Endpoint& from) {
  const auto datagram = parse(bytes);
  if (const auto parity = datagram ? parse_parity(datagram->payload) : std::nullopt) {
    sequencer_.take(*parity, now);
  } else {
    status_.discards.add({net::Discard::Reason::kUnusableFec, bytes.size(), from});
  }
}

void Receiver::expire(Uptime now) {
  sequencer_.expire(now);
  if (!unclear_.empty() && now - unclear_.front().arrival.time > kFramingHeldFor) discard_unclear();
}

void Receiver::finish() {
  sequencer_.reset();
  bare_.cut();
  discard_unclear();
}

}  // namespace sfn::rtp
