#include <fstream>

#include "platform/storage.h"
#include "tests/network/simulator/network.h"
#include "tests/network/stories.h"
#include "tools/sfntool/commands.h"

namespace sfn::test {
namespace {

std::vector<proto::Recording> recordings_at(const SimulatedSite& site) {
  const auto all = site.ask("get_recordings {}").recorder().recordings();
  return {all.begin(), all.end()};
}

std::string file_of(const SimulatedSite& site, const proto::Recording& recording,
                    const std::string& name) {
  return site.path_of("state/recordings/" + recording.name() + "/" + name);
}

std::uintmax_t bytes_recorded_at(const SimulatedSite& site) {
  std::uintmax_t size = 0;
  for (const auto& entry :
       std::filesystem::recursive_directory_iterator{site.path_of("state/recordings")})
    size += entry.is_regular_file() ? entry.file_size() : 0;
  return size;
}

/// The start of each frame, and the rest of its line.
std::map<std::string, std::string> frames_in_file(const std::string& path) {
  std::map<std::string, std::string> frames;
  std::ifstream in{path};
  for (std::string start, rest; in >> start && std::getline(in, rest);)
    frames[start] = rest.substr(0, rest.find(" withheld"));
  return frames;
}

using TheRecorder = InBothSystems;
INSTANTIATE_TEST_SUITE_P(Systems, TheRecorder, testing::Bool(), system_name);

TEST_P(TheRecorder, SavesAFaultThatReplaysToTheSameBytes) {
  Network network{{.duration = 40s, .load = 30}};
  auto& site = network.add_site("near", {plan});
  network.run(15s);
  site.box.link.loses = [](std::int64_t number) { return number % 50 < 2; };
  network.run(300ms);
  site.box.link = {};
  network.run(700ms);
  site.box.link.up = false;
  network.run(700ms);
  site.box.link.up = true;
  network.run(8s);

  const auto all = recordings_at(site);
  ASSERT_EQ(all.size(), 1);
  const proto::Recording& recording = all.front();
  EXPECT_TRUE(recording.complete());
  EXPECT_THAT(recording.cause(),
              testing::AllOf(HasSubstr("unproven"), HasSubstr("off air: feed lost")));
  EXPECT_THAT(recording.notes(), IsEmpty());
  EXPECT_THAT(recording.replay(),
              ElementsAre("sfntool remux --plan plan.txtpb --input feed-east.ts --output replay.ts "
                          "--frames replay.txt"));
  const auto path = std::bind_front(file_of, std::cref(site), std::cref(recording));
  ASSERT_EQ(tool::remux({.plan = path("plan.txtpb"),
                         .inputs = {path("feed-east.ts")},
                         .output = path("replay.ts"),
                         .frames = path("replay.txt")}),
            0);

  const auto live = frames_in_file(path("frames.txt"));
  auto replayed = frames_in_file(path("replay.txt"));
  std::erase_if(replayed, [&](const auto& frame) { return frame.first > live.rbegin()->first; });
  EXPECT_EQ(replayed, decltype(replayed)(live.lower_bound(replayed.begin()->first), live.end()));
  EXPECT_THAT(replayed, Contains(testing::Pair(testing::_, HasSubstr("unproven"))));
  const std::string output = platform::read_file(path("output.ts"), 1U << 30U);
  EXPECT_NE(
      platform::read_file(path("replay.ts"), 1U << 30U).find(output.substr(0, output.size() / 3)),
      std::string::npos);
}

TEST(ARecorder, CostsNoFrameWhenItsThreadsStallOrItsDiskFails) {
  Network network{{.duration = 60s, .load = 30}};
  auto& site = network.add_site("near", {.settings = "recorder { memory_mb: 8 }"});
  network.run(6s);
  site.ask("record { seconds: 12 }");
  network.run(1s);
  site.box.stall(8s, "recordings");
  network.run(14s);
  EXPECT_THAT(recordings_at(site).at(0).notes(), Contains(HasSubstr("has a gap")));
  site.box.stall(3s, "history");
  site.disk.fault = SimulatedDisk::Fault::kFull;
  site.ask("record {}");
  network.run(5s);
  EXPECT_THAT(recordings_at(site).at(1).notes(), Contains(HasSubstr("No space left")));
  site.disk.fault = SimulatedDisk::Fault::kNone;
  network.run(10s);
  site.ask("record {}");
  EXPECT_THAT(site.ask("record {}").message(), HasSubstr("is being written"));
  network.run(2s);
  EXPECT_THAT(recordings_at(site).at(2).notes(), IsEmpty());
  EXPECT_EQ(site.breaks(), 0);
  EXPECT_TRUE(network.is_right(site));
}

TEST(ARecorder, KeepsAllOfAFeedThatStallsAndThenCatchesUp) {
  Network network{{.duration = 30s, .load = 30}};
  auto& site = network.add_site("near");
  network.run(12s);
  const Ticks usual = std::exchange(site.box.link.delay, 1700ms);
  network.run(1500ms);
  site.box.link.delay = usual;
  network.run(8s);
  EXPECT_THAT(recordings_at(site).at(0).notes(), IsEmpty());
}

TEST(ARecorder, StaysWithinItsQuotaAndSparesTheFlash) {
  Network network{{.duration = 90s, .load = 10}};
  auto& site = network.add_site("near", {.settings = "recorder { disk_mb: 12 }"});
  network.run(8s);
  for (int fault = 0; fault < 6; ++fault) {
    site.box.link.up = false;
    network.run(1s);
    site.box.link.up = true;
    for (int second = 0; second < 8; ++second, network.run(1s))
      ASSERT_LE(bytes_recorded_at(site), 12U << 20U);
  }
  EXPECT_THAT(recordings_at(site).back().name(), testing::StartsWith("0003-"));
  site.ask("record { seconds: 15 }");
  network.run(17s);
  EXPECT_THAT(recordings_at(site).back().notes(), Contains(HasSubstr("ends early")));
  EXPECT_THAT(recordings_at(site).front().name(), testing::StartsWith("0003-"));
  EXPECT_LE(bytes_recorded_at(site), 12U << 20U);
}

TEST(ARecorder, KeepsWhatACrashHasCutShortAndServesOnlyItsOwnFiles) {
  Network network{{.duration = 20s, .load = 10}};
  auto& site = network.add_site("near");
  network.run(6s);
  const std::string name = site.ask("record { seconds: 9 }").recorder().started();
  network.run(2s);
  site.reboot();
  EXPECT_THAT(recordings_at(site).at(0).notes(), ElementsAre(HasSubstr("the box stopped")));
  const auto get = [&](const std::string& file) {
    return site.ask(fmt::format(R"(get_recording {{ name: "{}" file: "{}" }})", name, file));
  };
  EXPECT_EQ(get("feed-east.ts").content().size(), 1U << 20U);
  EXPECT_EQ(get("../../settings.1").result(), Response::INVALID);
  EXPECT_EQ(site.ask(R"(remove_recording: "..")").result(), Response::INVALID);
  EXPECT_EQ(site.ask("remove_recording: \"" + name + '"').result(), Response::OK);
  network.run(1s);
  EXPECT_EQ(bytes_recorded_at(site), 0);
}

TEST(Inspect, ShowsTheServicesOfALiveFeedAtASiteWithNoPlan) {
  Network network{{.duration = 20s, .load = 30}};
  auto& site = network.add_site("near", {.plan = ""});
  network.run(6s);
  EXPECT_EQ(site.ask(R"(inspect: "")").result(), Response::UNFINISHED);
  network.run(200ms);
  const Response response = site.ask(R"(inspect: "east")");
  EXPECT_THAT(response.text(), HasSubstr("reference PID 0x1ff0"));
  const auto& feed = response.inspection().feeds(0);
  EXPECT_THAT(feed.reference_pids(), ElementsAre(0x1ff0));
  EXPECT_EQ(feed.services(0).id(), 101);
  EXPECT_GT(feed.services(0).components(0).bit_rate(), 100'000);
  EXPECT_THAT(site.ask(R"(inspect: "west")").message(), HasSubstr("it has east"));
}

}  // namespace
}  // namespace sfn::test
