// TR 101 290, priorities 1 and 2, at a running site.
#include "firmware/management/snmp/objects.h"
#include "firmware/management/web/metrics.h"
#include "tests/network/stories.h"

namespace sfn::test {
namespace {

using Names = std::set<std::string>;

Status::Stream stream_of(const Station& site, const std::string& name) {
  const Status status = site.status();
  const auto found = std::ranges::find(status.streams(), name, &Status::Stream::name);
  if (found == status.streams().end()) throw std::logic_error{"no stream " + name};
  return *found;
}

Names tests_that(const Status::Stream& stream,
                 const std::function<bool(const Status::Test&)>& are) {
  Names names;
  for (const auto& test : stream.tests()) {
    if (are(test)) names.insert(test.name());
  }
  return names;
}

Names with_errors(const Station& site, const std::string& stream) {
  return tests_that(stream_of(site, stream), [](const auto& test) { return test.errors() > 0; });
}

Names in_state(const Station& site, const std::string& stream, Status::Test::Result state) {
  return tests_that(stream_of(site, stream), [&](const auto& one) { return one.state() == state; });
}

using Monitored = InBothSystems;
INSTANTIATE_TEST_SUITE_P(, Monitored, testing::Bool(), system_name);

TEST_P(Monitored, SoundStreamsPassWhateverTheNetworkAndTheBoxDo) {
  Network network;
  auto& site = network.add_site("site", {.plan = plan, .link = {.jitter = 15ms}});
  network.run(8s);
  site.box.stall(80ms);
  network.run(8s);

  ASSERT_EQ(site.status().streams_size(), t2 ? 3 : 2);
  for (const auto* stream : {"feed east", "output", t2 ? "PLP 0" : "output"}) {
    EXPECT_THAT(with_errors(site, stream), IsEmpty()) << stream;
    EXPECT_THAT(in_state(site, stream, Status::Test::PASS),
                testing::IsSupersetOf({"TS_sync_loss", "PAT_error_2", "PMT_error_2"}));
  }
}

struct Fault {
  std::string test;
  std::function<void(ts::Packet&)> spoil;
  Ticks length = 2s;
};

Fault without(const std::string& test, ts::Pid pid, Ticks length) {
  const auto drop = [pid](ts::Packet& packet) {
    if (packet.pid() == pid) packet = ts::null_packet();
  };
  return {test, drop, length};
}

Fault with_flipped(const std::string& test, ts::Pid pid, std::size_t byte, std::uint8_t bits) {
  return {test, [=](ts::Packet& packet) {
            if (packet.pid() == pid) packet.bytes.at(byte) ^= bits;
          }};
}

Fault with_pcrs_moved(const std::string& test, Ticks by) {
  return {test, [by](ts::Packet& packet) {
            if (packet.pid() == pid_of(1, 1)) ts::restamp(packet, by);
          }};
}

std::vector<Fault> faults() {
  const ts::Pid video = pid_of(1, 1);
  const auto without_pes_starts = [video](ts::Packet& packet) {
    if (packet.pid() == video) packet.bytes[1] &= 0xBFU;
  };
  Fault scrambled = with_flipped("CAT_error", video, 3, 0x80);
  scrambled.length = 12s;
  return {without("PAT_error_2", ts::Pid::kPat, 2s),
          with_flipped("Continuity_count_error", video, 3, 0x04),
          without("PMT_error_2", pid_of(1), 2s),
          without("PID_error", pid_of(1, 2), 6s),
          with_flipped("Transport_error", video, 1, 0x80),
          with_flipped("CRC_error", ts::Pid::kSdt, 20, 0x01),
          without("PCR_repetition_error", video, 2s),
          with_pcrs_moved("PCR_discontinuity_indicator_error", 1s),
          with_pcrs_moved("PCR_accuracy_error", 5us),
          {"PTS_error", without_pes_starts},
          scrambled};
}

class AFault : public testing::TestWithParam<Fault> {};
INSTANTIATE_TEST_SUITE_P(, AFault, testing::ValuesIn(faults()),
                         [](const auto& fault) { return fault.param.test; });

TEST_P(AFault, FailsItsTestOnTheFeed) {
  const auto& [test, spoil, length] = GetParam();
  Network network{{.duration = 17s}};
  auto& site = network.add_site("site");
  network.run(4s);
  site.box.link.spoils = spoil;
  network.run(length);

  EXPECT_THAT(in_state(site, "feed east", Status::Test::FAIL), Contains(test));
}

TEST(ALostDatagram, FailsOnTheFeedAndTheOutputAndThenPasses) {
  Network network;
  auto& site =
      network.add_site("site", {.link = {.loses = [](auto number) { return number == 4000; }}});
  network.run(9s);
  for (const auto* stream : {"feed east", "output"})
    EXPECT_THAT(in_state(site, stream, Status::Test::FAIL), Contains("Continuity_count_error"));

  network.run(4s);
  EXPECT_THAT(in_state(site, "feed east", Status::Test::FAIL), IsEmpty());
  EXPECT_THAT(with_errors(site, "feed east"), Contains("Continuity_count_error"));
}

TEST(AnOutage, IsOneLossOfSyncAndNothingElse) {
  Network network;
  auto& site = network.add_site("site");
  network.run(5s);
  site.box.link.up = false;
  network.run(7s);
  for (const auto* stream : {"feed east", "output"})
    EXPECT_THAT(in_state(site, stream, Status::Test::FAIL), ElementsAre("TS_sync_loss"));

  site.box.link.up = true;
  network.run(8s);
  for (const auto* stream : {"feed east", "output"}) {
    EXPECT_THAT(in_state(site, stream, Status::Test::FAIL), IsEmpty());
    EXPECT_THAT(with_errors(site, stream), ElementsAre("TS_sync_loss"));
    EXPECT_EQ(stream_of(site, stream).tests(0).errors(), 1);
  }
}

TEST(AStalledMonitor, CostsNoFrameAndBlamesNoStream) {
  Network network;
  auto& site = network.add_site("site");
  network.run(4s);
  site.box.stall(10s, "monitor");
  network.run(14s);

  EXPECT_EQ(site.breaks(), 0);
  EXPECT_TRUE(network.is_right(site));
  for (const auto* stream : {"feed east", "output"}) {
    EXPECT_GT(stream_of(site, stream).unchecked_packets(), 0);
    EXPECT_THAT(with_errors(site, stream), IsEmpty());
  }
}

TEST(TheMonitor, IsSwitchedOffAndOnWithNoBreakAndNoError) {
  Network network;
  auto& site = network.add_site("site");
  network.run(4s);
  site.apply(proto::SETTINGS, site.settings_for({.settings = "monitor: false"}));
  network.run(1500ms);
  EXPECT_EQ(in_state(site, "output", Status::Test::DISABLED).size(), 13);
  site.apply(proto::SETTINGS, site.settings_for({}));
  network.run(3s);

  EXPECT_EQ(site.breaks(), 0);
  EXPECT_THAT(in_state(site, "output", Status::Test::PASS), Contains("PAT_error_2"));
  EXPECT_THAT(with_errors(site, "output"), IsEmpty());
}

TEST(TheClock, IsInTheMetricsAndInSnmp) {
  Network network;
  auto& site = network.add_site("site", {.settings = "clock { holdover_limit_s: 600 }"});
  site.box.timing.clock_error = 200us;
  network.run(5s);
  EXPECT_THAT(web::metrics_of(site.status()), HasSubstr("\nsfnsync_pps_error_seconds 0.0002\n"));
  const auto objects = snmp::objects_of(site.status());
  EXPECT_EQ(objects.at({1, 1, 25, 0}), snmp::Value{200'000});
  EXPECT_NEAR(std::get<int>(objects.at({1, 1, 26, 0})), 250, 5);

  site.box.timing.fix = false;
  network.run(15s);
  EXPECT_THAT(web::metrics_of(site.status()), HasSubstr("\nsfnsync_holdover_left_seconds 5"));
}

}  // namespace
}  // namespace sfn::test
