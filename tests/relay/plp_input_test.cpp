// An inline head-end whose services are in a PLP of another gateway's T2-MI.
#include "firmware/core/headend/plp_input.h"

#include "firmware/core/ts/crc.h"
#include "tests/headend/rigs.h"
#include "tests/support/files.h"
#include "tests/support/site_run.h"

namespace sfn::test {
namespace {

constexpr ts::Pid kGatewayPid{0x1000};

/// Sends T2 frames in real time, each in the first `percent` of its length, and then nulls.
class T2miSender {
 public:
  T2miSender(const engine::Plan& plan, Ticks duration, int percent)
      : frames_(run_site(plan, build({.duration = duration, .load = 40, .mips = false})).frames),
        percent_(percent) {}

  ts::Packets play(Ticks step) {
    now_ += step;
    sent_.clear();
    while (frame_ < frames_.size()) {
      const Frame& frame = frames_[frame_];
      const Ticks into_frame = frame_length() * percent_ / 100 *
                               static_cast<std::int64_t>(packet_) / std::ssize(frame.packets);
      if (frame.report.head.start - frames_.front().report.head.start + into_frame > now_) break;
      sent_.push_back(frame.packets[packet_]);
      if (++packet_ < frame.packets.size()) continue;
      ++frame_;
      packet_ = 0;
    }
    if (sent_.empty()) sent_.assign(rtp::kPacketsPerDatagram, ts::null_packet());
    return sent_;
  }
  Ticks frame_length() const { return frames_.front().report.head.duration.floor(); }

 private:
  std::vector<Frame> frames_;
  int percent_;
  Ticks now_{};
  std::size_t frame_ = 0;
  std::size_t packet_ = 0;
  Stream sent_;
};

engine::Plan plan_with_plp_102() {
  return simple_plan(
      dvbt2_block("plp { id: 102 modulation: QAM16 code_rate: RATE_3_5 blocks: 20 "
                  "time_interleaving_length: 2 }"));
}

/// What another gateway might send for the same frames: each T2-MI packet, at its own time.
using Resend = std::function<void(ts::Bytes& packet, Ticks& at, Ticks frame_length)>;

/// Expects the PLP to leave whole, and returns the jitter of its PCRs.
Ticks jitter_of(int plp, int service, const Resend& resend) {
  T2miSender sender{plan_of(std::string{"stream_rules: 2"} + kThreePlpPlan), 8s, 20};
  std::multimap<Ticks, ts::Bytes> schedule;
  Stream original;
  dvbt2::T2miReader reader;
  for (Ticks now{}; now < 8s; now += 1ms) {
    for (const ts::Packet& packet : sender.play(1ms)) {
      if (packet.pid() != kGatewayPid) continue;
      original.push_back(packet);
      reader.read(packet, [&](const dvbt2::T2miPacket& t2mi) {
        ts::Bytes bytes{t2mi.bytes.begin(), t2mi.bytes.end()};
        Ticks at = now;
        resend(bytes, at, sender.frame_length());
        schedule.emplace(at, bytes);
      });
    }
  }
  headend::PlpInput input{{kGatewayPid, static_cast<dvbt2::PlpId>(plp)}};
  Stream released;
  std::vector<Ticks> delays;
  unsigned count = 0;
  unsigned counter = 0;
  for (Ticks now{}; now < 10s; now += 1ms) {
    for (; !schedule.empty() && schedule.begin()->first <= now; schedule.erase(schedule.begin())) {
      ts::Bytes& bytes = schedule.begin()->second;
      bytes[1] = static_cast<std::uint8_t>(count++);
      ts::seal(bytes);
      for (const auto& piece : dvbt2::cut_into_pieces(std::array{bytes.size()})) {
        ts::Packet packet;
        dvbt2::pipe(piece, ts::ByteView{bytes}.subspan(piece.offset), kGatewayPid, counter++,
                    packet);
        input.take({&packet, 1}, Uptime{now});
      }
    }
    for (const ts::Packet& packet : input.release(Uptime{now})) {
      released.push_back(packet);
      if (const auto pcr = packet.pcr(); pcr && packet.pid() == pid_of(service, 1) && now > 1s)
        delays.push_back(ts::Pcr{now} - *pcr);
    }
  }
  EXPECT_TRUE(released == extract_plp(original, plp));
  EXPECT_EQ(input.reception().gaps, 0);
  EXPECT_EQ(input.reception().plps.count(), 3);
  EXPECT_GT(delays.size(), 50);
  return delays.empty() ? 1h : std::ranges::max(delays) - std::ranges::min(delays);
}

TEST(PlpInput, GivesEachPlpWholeAndAsEvenlyAsItsPcrsSay) {
  for (int service = 0; const int plp : {1, 2, 7})
    EXPECT_LT(jitter_of(plp, service++, [](ts::Bytes&, Ticks&, Ticks) {}), 20ms) << plp;
}

// TS 102 773, 5.4, note 2.
TEST(PlpInput, TimesAPlpThatIsAheadOfL1) {
  const Resend others_later = [](ts::Bytes& packet, Ticks& at, Ticks frame_length) {
    const dvbt2::T2miPacket t2mi{packet};
    if (t2mi.type() != dvbt2::PacketType::kBaseband || t2mi.payload()[1] != 7)
      at += frame_length * 9 / 10;
  };
  EXPECT_LT(jitter_of(7, 2, others_later), 20ms);
}

TEST(PlpInput, TimesAPlpWithoutAnL1ThatItCanRead) {
  const Resend unknown_type = [](ts::Bytes& packet, Ticks& /*at*/, Ticks /*frame_length*/) {
    if (dvbt2::T2miPacket{packet}.type() == dvbt2::PacketType::kL1Current) packet[0] = 0x7F;
  };
  EXPECT_LT(jitter_of(7, 2, unknown_type), 20ms);
}

class T2miHeadEnd : public testing::Test, protected InlineRig {
 protected:
  T2miHeadEnd() {
    play = [this](Ticks step) { return sender.play(step); };
  }
  SimulatedHeadEnd& start(const std::string& t2mi = "pid: 0x1000 plp: 102") {
    SimulatedHeadEnd& started = add_head_end(1, "t2mi { " + t2mi + " }");
    run(8s);
    return started;
  }
  bool services_flow() const {
    return std::ranges::all_of(near.status().services(),
                               [](const auto& service) { return service.bit_rate() > 100'000; });
  }

  T2miSender sender{plan_with_plp_102(), 40s, 20};
};

TEST_F(T2miHeadEnd, PutsTheServicesOnTheCarrierWithTheDefaultBuffer) {
  const SimulatedHeadEnd& head_end = start();
  carrier.clear();
  run(12s);
  EXPECT_THAT(head_end.alarms_ever(), IsEmpty());
  EXPECT_THAT(head_end.status().mode(), HasSubstr("PLP 102 of the T2-MI on PID 0x1000"));
  EXPECT_EQ(psi_of(carrier).pmts().size(), 4);
  EXPECT_THAT(failed_checks(carrier),
              testing::Each(testing::AnyOf(HasSubstr("MIP"), HasSubstr("NIT"))));
  for (int service = 0; service < 3; ++service) {
    Stream video = only(carrier, pid_of(service, 1));
    std::erase_if(video, [](const ts::Packet& packet) { return packet.payload().empty(); });
    ASSERT_GT(video.size(), 1000);
    EXPECT_EQ(serial_of(video.back()) - serial_of(video.front()), video.size() - 1);
  }
  EXPECT_TRUE(services_flow());
  EXPECT_TRUE(undisturbed());
}

class LossyT2mi : public T2miHeadEnd, public testing::WithParamInterface<int> {};
INSTANTIATE_TEST_SUITE_P(PercentOfAFrame, LossyT2mi, testing::Values(20, 100));

TEST_P(LossyT2mi, IsNotTakenForAStepOfTheClockOrForJitter) {
  sender = {plan_with_plp_102(), 30s, GetParam()};
  const SimulatedHeadEnd& head_end = start();
  // The losses fall in all parts of a frame, and some take its L1.
  for (const Ticks loss : {5ms, 10ms, 25ms, 40ms, 60ms, 30ms, 80ms, 110ms, 300ms, 1500ms}) {
    input_up = false;
    run(loss);
    input_up = true;
    run(1013ms);
  }
  run(2s);
  EXPECT_THAT(head_end.log(), HasSubstr("the input's T2-MI has gaps"));
  EXPECT_THAT(head_end.alarms_ever(), Not(Contains("pcr-jump")));
  EXPECT_THAT(head_end.alarms_ever(), Not(Contains("buffer-short")));
  EXPECT_TRUE(services_flow());
  EXPECT_EQ(near.breaks() + far.breaks(), 0);
  EXPECT_TRUE(in_step(near, far));
}

TEST_F(T2miHeadEnd, PassesOnWhatIsLeftIfNoFrameIsEverWhole) {
  spoil = [count = 0](ts::Packet& packet) mutable {
    if (packet.pid() == kGatewayPid && ++count % 200 == 0) packet = ts::null_packet();
  };
  EXPECT_THAT(start().alarms(), testing::AllOf(Contains("feed-damage"), Not(Contains("input-lost")),
                                               Not(Contains("buffer-short"))));
  EXPECT_TRUE(services_flow());
}

TEST_F(T2miHeadEnd, FollowsAGatewayThatRestarts) {
  const SimulatedHeadEnd& head_end = start();
  sender = {plan_with_plp_102(), 12s, 100};
  run(6s);
  EXPECT_THAT(head_end.alarms(), Contains("pcr-jump"));
  EXPECT_TRUE(services_flow());
  EXPECT_TRUE(in_step(near, far));
}

TEST_F(T2miHeadEnd, NamesAWrongPid) {
  EXPECT_THAT(start("pid: 0x40 plp: 102").log(),
              HasSubstr("input-lost: the input has no T2-MI on PID 0x0040"));
}

TEST_F(T2miHeadEnd, NamesAWrongPlpAndListsTheRightOnes) {
  EXPECT_THAT(start("pid: 0x1000 plp: 0").log(),
              HasSubstr("input-lost: the input's T2-MI has no PLP 0; it has 102"));
}

}  // namespace
}  // namespace sfn::test
