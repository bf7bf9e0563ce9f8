#include "firmware/core/engine/feed_watch.h"

namespace sfn::engine {

ContinuityWatch::Gap ContinuityWatch::judge_gap(const ts::Packet& packet, ts::Continuity before,
                                                Instant since, Instant now) {
  LastGap last = std::exchange(last_gap_, {packet.pid(), now, since, before});
  const bool same_pid = last.pid == packet.pid();
  // If the sequence goes on from before the packet that broke it, that one was an intruder.
  const bool intruder = same_pid && last.at == since && last.before.follow(packet) == Step::kNext;
  if (!same_pid) stray_at_ = std::max(stray_at_, last.at);
  return {.since = intruder ? last.since : since,
          .explained = damaged_until_ >= since && new_pid_at_ <= since,
          .looks_local = intruder || std::max(stray_at_, new_pid_at_) > since};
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
    if (stream.filter.judge(pid, message) != ts::SectionFilter::Verdict::kPassed) return;
    stream.filter.hold_back_message(message);
    changes += stream.primed ? 1 : 0;
    stream.primed = true;
  });
  return changes;
}

}  // namespace sfn::engine
