// An inline head-end whose encoder steps its clock, sends in bursts, or has large tables.
#include <regex>

#include "firmware/core/ts/text.h"
#include "tests/headend/rigs.h"
#include "tests/support/files.h"

namespace sfn::test {
namespace {

class EncoderTiming : public testing::Test {
 protected:
  /// Tells the encoder's PCR packets from those that the head-end adds.
  static constexpr std::uint8_t kMark = 0x5A;

  /// Returns the most by which a PCR has been moved. Its pictures lose that much of their time in
  /// the decoder's buffer.
  Ticks run(Ticks length) {
    Ticks most{};
    for (const Instant end = now + length; now < end;) {
      now += 1ms;
      const Instant sent = now - now.time_since_epoch() % burst + burst;
      for (const ts::Packet& packet : encoder.play(1ms)) {
        flight.emplace_back(sent + delay, packet);
        if (packet.pid() != Services::kFirstPid || !packet.pcr()) continue;
        pcrs.push_back(*packet.pcr());
        flight.back().second.bytes.back() = kMark;
      }
      for (; !flight.empty() && flight.front().first <= now; flight.pop_front())
        carrier.input()->take({&flight.front().second, 1}, now);
      while (carrier.due() <= now) {
        for (const ts::Packet& packet : carrier.pop({})) {
          if (packet.pid() != Services::kFirstPid || !packet.pcr() || packet.bytes.back() != kMark)
            continue;
          most = std::max(most, std::chrono::abs(must(packet.pcr()) - pcrs.front()));
          pcrs.pop_front();
        }
      }
    }
    EXPECT_LT(pcrs.size(), 50);
    return most;
  }
  const headend::InputCounters& counters() { return carrier.input()->counters(); }

  Instant now = kSomeDay;
  Encoder encoder;
  Ticks delay{};
  Ticks burst = 1ms;
  std::deque<std::pair<Instant, ts::Packet>> flight;
  std::deque<ts::Pcr> pcrs;
  headend::Carrier carrier{{.rate = {10'000'000}, .input_hold = 70ms}, now};
};

TEST_F(EncoderTiming, AStepOfTheClockIsFollowedAtOnce) {
  run(3s);
  for (const Ticks step : {-600ms, 600ms, -90ms, 90ms, -40ms, 40ms, -5000ms, 5000ms}) {
    const std::int64_t jumps = counters().pcr_jumps;
    encoder.step_clock(step);
    EXPECT_LT(run(3s), 35ms) << to_string(step);
    EXPECT_EQ(counters().pcr_jumps - jumps, 3) << to_string(step);
    EXPECT_LT(std::chrono::abs(counters().delay - 70ms), 5ms) << to_string(step);
  }
  EXPECT_EQ(counters().dropped + counters().underruns, 0);
}

TEST_F(EncoderTiming, ALastingDelayIsFollowedWithinASecond) {
  run(3s);
  for (const Ticks more : {600ms, 50ms}) {
    delay += more;
    run(more + 1s);
    EXPECT_LT(run(3s), 5ms);
    EXPECT_LT(std::chrono::abs(counters().delay - 70ms), 5ms);
  }
  EXPECT_EQ(counters().pcr_jumps, 6);
  EXPECT_EQ(counters().underruns, 0);
}

TEST_F(EncoderTiming, JitterIsNoStepButDoesNotHideOne) {
  for (const Ticks length : {105ms, 40ms, 400ms, 105ms}) {
    burst = length;
    run(20s);
  }
  EXPECT_EQ(counters().pcr_jumps, 0);
  encoder.step_clock(-600ms);
  EXPECT_LT(run(5s), 105ms);
  EXPECT_EQ(counters().pcr_jumps, 3);
}

TEST(ABurstyEncoder, RaisesAnAlarmThatNamesABufferWhichIsEnough) {
  const auto run_with = [](const std::string& settings) {
    InlineRig rig;
    auto& head_end = rig.add_head_end(1, settings);
    head_end.box.links[kEncoderGroup] = {.delay = 1ms,
                                         .packing = Packing{.bytes = 65'000, .flush_every = 105ms}};
    rig.run(4s);
    rig.carrier.clear();
    rig.run(6s);
    return std::pair{head_end.log(), failed_checks(rig.carrier)};
  };
  const std::string log = run_with("").first;
  std::smatch advice;
  ASSERT_TRUE(
      std::regex_search(log, advice, std::regex{"buffer-short: .* it needs (buffer_ms: 1\\d0)"}))
      << log;
  const auto [later, faults] = run_with(advice[1]);
  EXPECT_THAT(later, Not(HasSubstr("buffer-short")));
  EXPECT_THAT(later, Not(HasSubstr("pcr-jump")));
  EXPECT_THAT(faults, Not(Contains(HasSubstr("PCR"))));
}

/// As from ffmpeg -c copy: all PCRs of one instant, 80 ms apart, each before a picture of any size.
Stream pictures_of_round(int round, std::map<ts::Pid, unsigned>& counters) {
  constexpr std::array kPids{ts::Pid{0x101}, ts::Pid{0x102}};
  Stream input;
  for (const ts::Pid pid : kPids) {
    input.push_back(ts::Packet::with_pcr(pid, ts::Pcr{80ms * round}, counters[pid]));
    for (int left = pid == kPids[0] && round % 6 == 5 ? 100 : 20; left > 0; --left)
      input.emplace_back(ts::Packet::stuffing(pid)).set_counter(++counters[pid]);
  }
  return input;
}

TEST(AnEncoderOfVariableRate, HasNoPcrGapsOnTheCarrier) {
  headend::Carrier carrier{{.rate = {6'000'000}, .input_hold = 250ms}, kSomeDay};
  std::map<ts::Pid, unsigned> counters;
  std::map<ts::Pid, unsigned> counters_out;
  std::map<ts::Pid, std::pair<Instant, ts::Pcr>> last;
  for (int round = 0; round < 100; ++round) {
    carrier.input()->take(pictures_of_round(round, counters), kSomeDay + 80ms * round);
    while (carrier.due() < kSomeDay + 80ms * (round + 1)) {
      const Instant now = carrier.due();
      for (const ts::Packet& packet : carrier.pop({})) {
        const ts::Pid pid = packet.pid();
        if (!counters.contains(pid)) continue;
        counters_out[pid] += packet.has_payload() ? 1U : 0U;
        ASSERT_EQ(packet.counter(), counters_out[pid] % 16);
        if (!packet.pcr()) continue;
        if (const auto before = last.find(pid); before != last.end()) {
          const Ticks step = must(packet.pcr()) - before->second.second;
          ASSERT_LE(step, 100ms) << to_string(step);
          ASSERT_LT(std::chrono::abs(step - (now - before->second.first)), 2ms);
        }
        last.insert_or_assign(pid, std::pair{now, must(packet.pcr())});
      }
    }
  }
  EXPECT_EQ(last.size(), 2);
  EXPECT_EQ(carrier.input()->counters().underruns, 0);
}

TEST(LargeTables, ThatComeTooFastToBeSpacedDoNotPushOutOthers) {
  headend::SectionQueue queue;
  int pats = 0;
  for (unsigned slot = 0; slot < 40'000; ++slot) {
    const Instant now = kSomeDay + slot * 250us;
    if (slot % 20 == 0) {
      ts::Bytes body(1000);
      ts::store32(body, 0, slot);
      queue.push(ts::Pid::kNit, ts::make_section({ts::TableId::kNit, 1, 0, 0, 0}, body));
    }
    if (slot % 400 == 0)
      queue.push(ts::Pid::kPat, ts::make_section({ts::TableId::kPat, 1, 0, 0, 0}, {}));
    queue.advance(now);
    if (queue.has_packet() && queue.pop(now).pid() == ts::Pid::kPat) ++pats;
  }
  EXPECT_EQ(pats, 100);
}

TEST(LargeTables, HaveTheirSectionsSpaced) {
  ts::Sdt sdt{ts::StreamId{7}, ts::NetworkId{8}};
  const ts::ServiceLabel label{.provider = {}, .name = ts::encode_text(std::string(60, 'x'))};
  for (std::uint16_t id = 1; id <= 59; ++id)
    sdt.services.push_back({.id = ts::ServiceId{id}, .descriptors = {ts::describe(label)}});
  Stream input;
  for (const auto& section : ts::make_sdt(sdt)) ts::packetize(section, ts::Pid::kSdt, input);
  for (unsigned number = 0; number < 4; ++number) {
    ts::packetize(ts::make_section({ts::TableId::kNit, 1, 0, number, 3}, from_hex("f000 f000")),
                  ts::Pid::kNit, input);
  }
  std::map<ts::Pid, unsigned> counters;
  for (ts::Packet& packet : input) packet.set_counter(counters[packet.pid()]++);

  headend::Carrier carrier{{.rate = {10'000'000}, .input_hold = 70ms}, kSomeDay};
  carrier.input()->take(input, kSomeDay);
  std::map<ts::Pid, Instant> last;
  std::map<ts::Pid, int> sections;
  while (carrier.due() < kSomeDay + 10s) {
    const Instant now = carrier.due();
    for (const ts::Packet& packet : carrier.pop({})) {
      const ts::Pid pid = packet.pid();
      if (!counters.contains(pid)) continue;
      if (packet.unit_start() && sections[pid]++ > 0) {
        EXPECT_GE(now - last[pid], 25ms);
      }
      last[pid] = now;
    }
  }
  EXPECT_GE(sections[ts::Pid::kSdt], 45);
  EXPECT_EQ(sections[ts::Pid::kNit], 8);
}

}  // namespace
}  // namespace sfn::test
