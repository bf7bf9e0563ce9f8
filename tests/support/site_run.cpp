#include "tests/support/site_run.h"

#include <random>

#include "firmware/core/relay/relay.h"

namespace sfn::test {
namespace {

/// One recording on its way into the engine.
class Tap {
 public:
  explicit Tap(ts::ByteView bytes) : rest_(bytes) {}

  /// False at the end.
  bool push(engine::FrameSource& engine, engine::FeedIndex feed, std::size_t most) {
    while (batch_.empty()) {
      batch_ = deframer_.next();
      if (!batch_.empty()) break;
      if (finished_) return false;
      const auto room = deframer_.room();
      const auto part = rest_.first(std::min({rest_.size(), room.size(), most}));
      std::ranges::copy(part, room.begin());
      deframer_.commit(part.size());
      rest_ = rest_.subspan(part.size());
      finished_ = part.empty();
      if (finished_) deframer_.finish();
    }
    engine.push_some(feed, batch_);
    return true;
  }

 private:
  ts::ByteView rest_;
  ts::Deframer deframer_;
  ts::Batch batch_;
  bool finished_ = false;
};

const Frame* twin_of(const Frame& frame, const SiteRun& other) {
  const auto found = std::ranges::find_if(other.frames, [&](const Frame& one) {
    return std::chrono::abs(one.report.head.start - frame.report.head.start) < 10us;
  });
  return found == other.frames.end() ? nullptr : &*found;
}

Instant time_of(const Frame& frame, std::size_t slot) {
  const auto& head = frame.report.head;
  return head.start +
         (head.duration / std::ssize(frame.packets)).times(static_cast<std::int64_t>(slot));
}

}  // namespace

void SiteRun::end_frame(const engine::FrameReport& report, ts::Packets packets,
                        engine::Marks marks) {
  EXPECT_TRUE(std::ranges::equal(packets, streamed_)) << "the frame differs from what was streamed";
  EXPECT_EQ(packets.size(), report.head.packets);
  frames.push_back({report, std::move(streamed_), {marks.begin(), marks.end()}});
  streamed_ = {};
}

Stream SiteRun::stream() const {
  Stream all;
  for (const auto& frame : frames)
    all.insert(all.end(), frame.packets.begin(), frame.packets.end());
  return all;
}

std::int64_t SiteRun::unproven() const {
  std::int64_t slots = 0;
  for (const auto& frame : frames) slots += frame.report.unproven;
  return slots;
}

std::int64_t SiteRun::dropped() const {
  std::int64_t packets = 0;
  for (const auto& lane : counters.lanes) packets += lane.dropped;
  return packets;
}

Ticks SiteRun::time_to_lock() const {
  return frames.empty()
             ? 1h
             : frames.front().report.head.start - counters.first_arrival.value_or(kLongAgo);
}

std::string dvbt2_block(const std::string& plps) {
  return "dvbt2 { bandwidth_khz: 6000 fft: FFT_16K extended_carriers: true guard_interval: "
         "GUARD_1_8 "
         "pilot_pattern: PP3 data_symbols: 41 l1_modulation: QAM16 network_id: 0x3003 "
         "t2_system_id: 0x3003\n" +
         plps + " }";
}

SiteRun run_site(const engine::Plan& plan, const std::vector<ts::ByteView>& feeds,
                 const Reception& reception) {
  SiteRun run;
  const auto source = relay::make_frame_source(plan, run, reception.tolerance, reception.next);
  engine::FrameSource& engine = *source;
  engine.start_near(plan.epoch.utc(reception.near));
  std::mt19937 random{reception.seed};
  engine::PerFeed<Tap> taps{feeds.begin(), feeds.end()};
  for (;;) {
    const auto wanted = engine.wanted_feed();
    engine::FeedIndex feed = wanted;
    std::size_t most = SIZE_MAX;
    if (reception.seed != 0) {
      most = 1 + random() % (random() % 4 == 0 ? 50'000 : 2000);
      const auto other = static_cast<engine::FeedIndex>(random() % feeds.size());
      const Ticks lead = engine.reached(other) - engine.reached(wanted);
      if (lead >= 0s && lead < 300ms) feed = other;
    }
    if (taps[feed].push(engine, feed, most) || feed != wanted) continue;
    if (!engine.can_do_without(feed)) break;
    engine.stop(feed);
  }
  engine.finish();
  run.counters = engine.counters();
  run.waiting = engine.waiting();
  return run;
}

SiteRun run_site(const engine::Plan& plan, const Stream& feed, const Reception& reception) {
  return run_site(plan, {ts::as_bytes(feed)}, reception);
}

testing::AssertionResult is_tail_of(const SiteRun& late, const SiteRun& whole) {
  if (late.frames.empty()) return testing::AssertionFailure() << "the late site never went on air";
  if (late.frames.size() > whole.frames.size())
    return testing::AssertionFailure() << "the late site has more frames";
  const auto tail = std::span{whole.frames}.last(late.frames.size());
  for (std::size_t i = 0; i < tail.size(); ++i) {
    const Frame& frame = late.frames[i];
    if (frame.report.head.start != tail[i].report.head.start) {
      return testing::AssertionFailure() << "frame " << i << " starts at another time";
    }
    if (frame.packets != tail[i].packets ||
        frame.report.fingerprint != tail[i].report.fingerprint) {
      const auto at =
          std::ranges::mismatch(frame.packets, tail[i].packets).in1 - frame.packets.begin();
      return testing::AssertionFailure() << "frame " << i << " differs from slot " << at;
    }
    if (frame.report.unproven > 0)
      return testing::AssertionFailure() << "frame " << i << " is unproven";
  }
  return testing::AssertionSuccess();
}

testing::AssertionResult reports_every_difference(const SiteRun& damaged, const SiteRun& clean) {
  const auto afterwards = damaged.all<engine::Retracted>();
  for (const Frame& frame : damaged.frames) {
    const Frame* twin = twin_of(frame, clean);
    if (twin == nullptr || twin->packets.size() != frame.packets.size()) {
      return testing::AssertionFailure() << "a frame that the clean site does not have";
    }
    // T2-MI carries a slot up to `lag` after its time, and the next baseband frame has its end.
    const Ticks slack = 3 * frame.report.head.lag;
    for (std::size_t slot = 0; slot < frame.packets.size(); ++slot) {
      if (frame.marks[slot] != 0 || frame.packets[slot] == twin->packets[slot]) continue;
      const Instant time = time_of(frame, slot);
      if (std::ranges::none_of(afterwards, [&](const auto& span) {
            return span.from - slack <= time && time <= span.to + slack;
          })) {
        return testing::AssertionFailure()
               << "slot " << slot << " at " << (time - kSomeDay) / 1ms
               << " ms differs unreported: PID " << ts::to_string(frame.packets[slot].pid())
               << ", not " << ts::to_string(twin->packets[slot].pid());
      }
    }
  }
  return testing::AssertionSuccess();
}

Ticks span_of_difference(const SiteRun& one, const SiteRun& other) {
  Instant first = kNever;
  Instant last = kLongAgo;
  for (const Frame& frame : one.frames) {
    const Frame* twin = twin_of(frame, other);
    for (std::size_t slot = 0; twin != nullptr && slot < frame.packets.size(); ++slot) {
      if (frame.packets[slot] == twin->packets.at(slot)) continue;
      first = std::min(first, time_of(frame, slot));
      last = time_of(frame, slot + 1);
    }
  }
  return first == kNever ? 0s : last - first;
}

Stream only(const Stream& stream, ts::Pid pid) {
  Stream some;
  std::ranges::copy_if(stream, std::back_inserter(some),
                       [&](const ts::Packet& packet) { return packet.pid() == pid; });
  return some;
}

std::vector<ts::Bytes> sections_on(const Stream& stream, ts::Pid pid) {
  std::vector<ts::Bytes> sections;
  ts::SectionReader reader;
  for (const auto& packet : only(stream, pid)) {
    reader.read(packet, {}, [&](ts::ByteView bytes, Instant /*began*/) {
      if (ts::TableId{bytes[0]} != ts::TableId::kStuffing)
        sections.emplace_back(bytes.begin(), bytes.end());
    });
  }
  return sections;
}

}  // namespace sfn::test
