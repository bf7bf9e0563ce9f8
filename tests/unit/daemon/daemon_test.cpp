#include <fmt/core.h>
#include <gmock/gmock.h>

#include <fstream>

#include "firmware/config/diff.h"
#include "firmware/daemon/alarms.h"
#include "firmware/daemon/box.h"
#include "firmware/daemon/event_log.h"
#include "firmware/daemon/stored_settings.h"
#include "platform/storage.h"

namespace sfn::daemon {
namespace {

using platform::Uptime;

class StateFolder : public testing::Test {
 protected:
  void SetUp() override {
    std::string name = testing::TempDir() + "sfnXXXXXX";
    folder = mkdtemp(name.data());
  }
  void TearDown() override { std::filesystem::remove_all(folder); }
  void append_to_all(const std::string& text) const {
    for (const auto& file : std::filesystem::directory_iterator{folder}) {
      std::ofstream{file.path(), std::ios::app} << text;
    }
  }

  std::filesystem::path folder;
};

TEST_F(StateFolder, KeepsTheLatestEditions) {
  for (int edition = 1; edition <= 12; ++edition)
    Store{folder, "plan"}.save(std::to_string(edition));
  const Store store{folder, "plan"};
  EXPECT_EQ(store.read(0), "12");
  EXPECT_EQ(store.read(1), "11");
  EXPECT_FALSE(store.read(Store::kEditionsKept));
}

TEST_F(StateFolder, NoticesADamagedEdition) {
  Store{folder, "plan"}.save("revision: 1");
  append_to_all("0");
  EXPECT_THROW(Store(folder, "plan").read(0), std::invalid_argument);
}

TEST_F(StateFolder, TheLogSurvivesATornLineAndCountsOn) {
  for (const char* text : {"first\nline", "second"}) {
    EventLog log{folder};
    log.add(proto::INFO, "change", text, "test", Utc{}, Uptime{1s});
    log.write_now(Uptime{1s});
    append_to_all("3\t2031-");
  }
  const auto events = EventLog{folder}.read({}, 10);
  ASSERT_EQ(events.size(), 2);
  EXPECT_EQ(events[1].number(), 2);
  EXPECT_EQ(events[1].text(), "second");
}

TEST_F(StateFolder, TheLogSparesTheFlashAndStaysBounded) {
  EventLog log{folder};
  int writes = 0;
  for (Uptime now{}; now < Uptime{1h}; now += 1s) {
    log.add(proto::INFO, "stream", std::string(1000, 'x'), "", Utc{}, now);
    const bool waiting = !log.written();
    log.write_if_due(now);
    writes += waiting && log.written() ? 1 : 0;
  }
  std::uintmax_t size = 0;
  for (const auto& file : std::filesystem::directory_iterator{folder}) size += file.file_size();
  EXPECT_THAT(writes, testing::AllOf(testing::Gt(30), testing::Le(61)));
  EXPECT_LE(size, 2 * EventLog::kLargestFile);
}

/// Its settings are any text. The first letter is their wiring, and with a ! they cannot start.
struct MadeUpDaemon {
  explicit MadeUpDaemon(const std::filesystem::path& folder)
      : journal("", machine),
        settings({.program = "sfnd", .box = "site", .store = "settings"}, folder, nullptr,
                 [](const std::string& /*name*/, const std::string& text) {
                   return config::BoxSettings{
                       .text = text, .canonical = text, .wiring = text.substr(0, 1)};
                 }) {
    settings.start(
        [this] {
          if (text().ends_with('!')) throw std::runtime_error{"no such port"};
          running = true;
        },
        Uptime{}, journal);
  }

  std::string text() const { return settings.current().value_or(config::BoxSettings{}).text; }
  SettingsChange apply(const std::string& text) {
    return settings.apply(settings.parse("", text), {}, "applied", "a test", running, journal);
  }

  LinuxBox machine{""};
  Journal journal;
  StoredSettings<config::BoxSettings> settings;
  bool running = false;
};

TEST_F(StateFolder, SettingsRestartTheDaemonOnlyForAnotherWiring) {
  EXPECT_TRUE(MadeUpDaemon{folder}.apply("a").restarts);
  MadeUpDaemon daemon{folder};
  EXPECT_FALSE(daemon.apply("a").stored);
  EXPECT_FALSE(daemon.apply("a2").restarts);
  EXPECT_FALSE(daemon.settings.restart_is_due(Uptime{}));
  EXPECT_TRUE(daemon.apply("b").restarts);
  EXPECT_TRUE(daemon.settings.restart_is_due(Uptime{}));
}

TEST_F(StateFolder, SettingsOnTrialThatCannotStartGiveWayToThoseBefore) {
  MadeUpDaemon{folder}.apply("a");
  MadeUpDaemon{folder}.apply("b!");
  EXPECT_TRUE(MadeUpDaemon{folder}.settings.restart_is_due(Uptime{}));
  EXPECT_EQ(MadeUpDaemon{folder}.text(), "a");

  MadeUpDaemon twice{folder};
  twice.apply("b");
  twice.apply("b!");
  EXPECT_EQ(MadeUpDaemon{folder}.settings.start_failure(), "no such port");
  EXPECT_EQ(MadeUpDaemon{folder}.text(), "b");
}

TEST_F(StateFolder, SettingsThatAreNotOnTrialAreTriedAgainLater) {
  MadeUpDaemon{folder}.apply("a!");
  const MadeUpDaemon daemon{folder};
  EXPECT_FALSE(daemon.settings.restart_is_due(Uptime{19s}));
  EXPECT_TRUE(daemon.settings.restart_is_due(Uptime{20s}));
  EXPECT_EQ(MadeUpDaemon{folder}.text(), "a!");
}

TEST(AlarmHoldOff, HidesABlipAndBridgesAGap) {
  Alarms alarms;
  std::vector<Ticks> changes;
  const auto lost_at = [](Ticks time) {
    return time == 1s || (time >= 10s && time <= 20s && time != 15s);
  };
  for (Ticks time{}; time < 30s; time += 1s) {
    const std::vector<Condition> conditions(lost_at(time) ? 1 : 0, {AlarmKind::kFeedLost, "a", ""});
    alarms.update(conditions, Utc{time}, Uptime{time},
                  [&](const proto::Alarm&) { changes.push_back(time); });
  }
  EXPECT_THAT(changes, testing::ElementsAre(12s, 22s));
}

TEST(AlarmManual, HasEveryAlarmWithItsRemedy) {
  const std::string manual = platform::read_file(SFN_DOCS "/alarms.md", 1'000'000);
  for (const AlarmKind kind : alarm_kinds()) {
    const AlarmRule rule = rule_of(kind);
    EXPECT_EQ(alarm_named(rule.name), kind) << "two alarms are called " << rule.name;
    EXPECT_THAT(manual, testing::ContainsRegex(fmt::format("`{}` . [a-z]+ . {} / {} .[^\n]*{}",
                                                           rule.name, rule.raise_after.count(),
                                                           rule.clear_after.count(), rule.remedy)));
  }
}

TEST(UnifiedDiff, ShowsAChangeWithItsContext) {
  EXPECT_EQ(config::unified_diff("a\nb\n", "a\nb\n"), "");
  EXPECT_THAT(config::unified_diff("1\n2\n3\n4\n5\n6\n", "1\n2\n3\n4\nfive\n6\n"),
              testing::EndsWith("@@ -2,5 +2,5 @@\n 2\n 3\n 4\n-5\n+five\n 6\n"));
}

}  // namespace
}  // namespace sfn::daemon
