#include "firmware/management/client/event_filter.h"
#include "tests/network/simulator/network.h"
#include "tests/network/simulator/record_check.h"
#include "tests/network/stories.h"

namespace sfn::test {
namespace {

std::vector<std::string> causes_at(const SimulatedSite& site) {
  std::vector<std::string> causes;
  const proto::OutageRecord record = outages_of(site);
  for (const proto::Outage& outage : record.outages())
    causes.push_back(outage.cause() + (outage.planned() ? ", planned" : ""));
  return causes;
}

testing::AssertionResult record_is_true(const SimulatedSite& site, const Network& network) {
  RecordCheck check;
  check.take(site.emissions());
  return check.agrees(site, network.now());
}

void drop_out(Network& network, SimulatedSite& site, Ticks length, Ticks then) {
  site.box.link.up = false;
  network.run(length);
  site.box.link.up = true;
  network.run(then);
}

using TheOutageRecord = InBothSystems;
INSTANTIATE_TEST_SUITE_P(Systems, TheOutageRecord, testing::Bool(), system_name);

TEST_P(TheOutageRecord, AgreesWithTheModulatorThroughADropOutEverySixSeconds) {
  Network network{{.duration = 75s, .load = 15}};
  auto& site = network.add_site("near", {plan});
  auto& muted_by_line = network.add_site("far", {.plan = plan, .control_line = true});
  network.run(6s);
  const std::uint64_t events_before = site.status().last_event();
  for (int count = 0; count < 10; ++count) {
    muted_by_line.box.link.up = false;
    site.box.link.up = false;
    network.run(600ms);
    muted_by_line.box.link.up = true;
    drop_out(network, site, 0s, 5400ms);
  }
  EXPECT_TRUE(record_is_true(site, network));
  EXPECT_TRUE(record_is_true(muted_by_line, network));
  EXPECT_EQ(causes_at(site), std::vector<std::string>(10, "feed lost"));
  EXPECT_THAT(site.alarms(), Contains("off-air"));

  const Status::AirTime air = site.status().air_time();
  Ticks radiated{};
  for (const auto& frame : site.radiated()) radiated += frame.duration;
  EXPECT_NEAR(air.on_air_s(), static_cast<double>(radiated / 1ms) / 1000, 0.7);
  EXPECT_EQ(air.unplanned_interruptions(), 10);
  EXPECT_LT(air.last_minute_percent(), 80);

  std::map<std::string, int> events;
  const Response log =
      site.ask(fmt::format("get_events {{ after: {} limit: 1000 }}", events_before));
  for (const proto::Event& event : log.events()) ++events[event.name()];
  EXPECT_EQ(events["outage"], 10);
  EXPECT_EQ(events["stream"], 0);
  EXPECT_LE(log.events_size(), 16) << site.log();
}

TEST_P(TheOutageRecord, HasOneLostFrame) {
  Network network{{.duration = 20s, .load = 15}};
  auto& site = network.add_site("near", {plan});
  network.run(6s);
  site.cable_up = false;
  network.run(5ms);
  site.cable_up = true;
  network.run(6s);
  EXPECT_THAT(causes_at(site), ElementsAre("output failed"));
  EXPECT_LT(outages_of(site).outages(0).seconds(), 1.3);
  EXPECT_TRUE(record_is_true(site, network));
}

TEST(AnOutageRecord, TellsACrashAPowerCutAndPlannedWorkApartAndOutlastsThem) {
  Network network{{.duration = 130s, .load = 10}};
  auto& site = network.add_site("near");
  network.run(8s);
  site.kill();
  network.run(2s);
  site.start();
  network.run(8s);
  EXPECT_LT(outages_of(site).outages(0).seconds(), 8);
  site.ask("set_mute: true");
  network.run(3s);
  site.ask("set_mute: false");
  network.run(5s);
  site.stop();
  network.run(2s);
  site.start();
  network.run(85s);
  site.reboot();
  network.run(12s);
  EXPECT_THAT(causes_at(site), ElementsAre("crash", "muted by the operator, planned",
                                           "stopped, planned", "power cut"));
  EXPECT_TRUE(record_is_true(site, network));
  EXPECT_EQ(site.status().air_time().planned_interruptions(), 2);
}

TEST(AnOutageRecord, WaitsForADiskThatFailsAndFollowsANewName) {
  Network network{{.duration = 40s, .load = 10}};
  auto& site = network.add_site("near");
  network.run(6s);
  site.disk.fault = SimulatedDisk::Fault::kReadOnly;
  drop_out(network, site, 1s, 6s);
  EXPECT_THAT(site.alarms(), Contains("storage"));
  EXPECT_THAT(causes_at(site), ElementsAre("feed lost"));
  site.disk.fault = SimulatedDisk::Fault::kNone;
  network.run(2s);
  ASSERT_EQ(
      site.apply(proto::SETTINGS, site.settings_for({.multiplexes = multiplex_block("a", 20)}))
          .result(),
      Response::OK);
  network.run(2s);
  site.stop();
  site.start();
  network.run(8s);
  EXPECT_THAT(causes_at(site), ElementsAre("feed lost", "stopped, planned"));
  EXPECT_TRUE(record_is_true(site, network));
}

TEST(AnOutageRecord, OutlastsAMistypedName) {
  Network network{{.duration = 40s, .load = 10}};
  auto& site = network.add_site("near", {.multiplexes = multiplex_block("b", 20)});
  network.run(6s);
  drop_out(network, site, 1s, 6s);
  for (const std::string& block : {multiplex_block("B", 21), multiplex_block("b", 21)}) {
    ASSERT_EQ(site.apply(proto::SETTINGS, site.settings_for({.multiplexes = block})).result(),
              Response::OK);
    network.run(3s);
  }
  EXPECT_THAT(causes_at(site), Contains("feed lost"));
}

TEST(ASiteWithNoFeed, ShowsNoFigureThatItCannotKnow) {
  Network network{{.duration = 20s, .load = 10}};
  auto& site = network.add_site("near");
  network.run(6s);
  ASSERT_TRUE(site.status().has_link_delay_ms());
  site.box.link.up = false;
  network.run(4s);
  const Status status = site.status();
  EXPECT_FALSE(status.has_link_delay_ms() || status.has_margin_ms() ||
               status.services(0).present());
  EXPECT_EQ(status.services(0).bit_rate() + status.feeds(0).bit_rate() + status.load_percent(), 0);
  EXPECT_TRUE(status.air_time().last_outage().ongoing());
}

TEST(TheEventLog, TakesThreeHundredOfEachKindAtOnce) {
  daemon::EventLog log{""};
  std::map<std::string, int> logged;
  for (int count = 0; count < 400; ++count) {
    for (const char* name : {"stream", "outage", "feed-lost"})
      logged[name] += log.add(proto::WARNING, name, "", "", Utc{}, Uptime{}) != nullptr ? 1 : 0;
  }
  EXPECT_THAT(logged, testing::Each(testing::Pair(testing::_, 300)));
  EXPECT_THAT(log.add(proto::WARNING, "outage", "", "", Utc{}, Uptime{10s})->text(),
              HasSubstr("100 events"));
}

TEST(TheEventLog, IsSearchedToTheLastThatIsStored) {
  const SimulatedDisk disk;
  daemon::EventLog written{disk.folder()};
  for (int count = 1; count <= 9000; ++count) {
    written.add(count % 1000 == 0 ? proto::MAJOR : proto::INFO, "change",
                fmt::format("Step {}.", count), "a test", Utc{count * 1min}, Uptime{});
    if (count % 500 == 0) written.write_now(Uptime{});
  }
  const daemon::EventLog log{disk.folder()};
  const auto find = [&](const std::string& text) {
    proto::Request::GetEvents filter;
    google::protobuf::TextFormat::ParseFromString(text, &filter);
    const auto ask = [&](const proto::Request& request) {
      Response response;
      for (const auto& event : log.read(request.get_events(), request.get_events().limit()))
        *response.add_events() = event;
      return response;
    };
    return client::latest_events(ask, filter, SIZE_MAX);
  };
  EXPECT_EQ(find("").size(), 9000);
  EXPECT_EQ(find("severity: WARNING").size(), 9);
  EXPECT_EQ(find("word: 'step 1.'").at(0).number(), 1);
  const auto some = find("since { seconds: 600 } until { seconds: 180000 }");
  EXPECT_EQ(some.front().number(), 10);
  EXPECT_EQ(some.back().number(), 2999);
}

}  // namespace
}  // namespace sfn::test
