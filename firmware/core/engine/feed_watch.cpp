#include "firmware/core/engine/feed_watch.h"

namespace sfn::engine {

std::optional<ContinuityWatch::Gap> ContinuityWatch::follow_disorder(const ts::Packet& packet,
                                                                     bool gap,
                                                                     ts::Continuity before,
                                                                     Instant since, Instant now) {
  constexpr Ticks kLongestShuffle = 50ms;
  bool& open = pids_[ts::index(packet.pid())].shuffled;
  Shuffle& shuffle = shuffles_[packet.pid()];
  const unsigned bit = 1U << shuffle.before.skipped_by(packet);
  open &= now - shuffle.began <= kLongestShuffle && (shuffle.seen & bit) == 0;
  // The gap is full, and the counter jumps on to just past all that has come.
  if (open && gap && bit == shuffle.seen + 1) {
    open = false;
    return Gap{shuffle.since, damaged_until_ >= shuffle.since, true};
  }
  if (gap && !std::exchange(open, true)) shuffle = {since, now, before};
  if (open) shuffle.seen |= 1U << shuffle.before.skipped_by(packet);
  return gap ? std::optional{Gap{since, damaged_until_ >= since}} : std::nullopt;
}

bool ContinuityWatch::credible(ts::Pid pid, Instant now, int most_in_five_seconds) {
  Faults& faults = faults_[pid];
  if (now - faults.since > 5s) faults = {.since = now};
  return ++faults.count <= most_in_five_seconds;
}

int EcmWatch::read(const ts::Packet& packet) {
  const ts::Pid pid = packet.pid();
  auto found = streams_.find(pid);
  if (found == streams_.end()) {
    // ECMs alternate between table ids 0x80 and 0x81.
    const Stream stream{ts::SectionFilter::for_table_ids(pid, ts::TableId::kEcm, 0xFE)};
    found = streams_.emplace(pid, stream).first;
  }
  Stream& stream = found->second;
  int changes = 0;
  stream.sections.read(packet, {}, [&](ts::ByteView message, Instant /*began*/) {
    if (stream.filter.match(pid, message) != ts::SectionFilter::Match::kPassed) return;
    stream.filter.hold_back_message(message);
    changes += stream.primed ? 1 : 0;
    stream.primed = true;
  });
  return changes;
}

}  // namespace sfn::engine
