#include "tools/sfntool/alarms_on_files.h"

#include <gtest/gtest.h>

#include "firmware/daemon/alarms.h"
#include "platform/storage.h"

namespace sfn::test {
namespace {

TEST(EveryAlarm, SaysWhetherFilesReportIt) {
  const std::string manual = platform::read_file(SFN_DOCS "/tools.md", 1'000'000);
  for (const auto& rule : daemon::alarm_rules()) {
    const auto* entry =
        std::ranges::find(tool::kAlarmsOnFiles, rule.name, &tool::AlarmOnFiles::name);
    if (entry == tool::kAlarmsOnFiles.end()) {
      ADD_FAILURE() << "add " << rule.name << " to tools/sfntool/alarms_on_files.h";
      continue;
    }
    EXPECT_EQ(manual.find('`' + std::string{rule.name} + '`') != std::string::npos,
              entry->treatment <= tool::OnFiles::kStops)
        << "docs/tools.md names exactly the alarms that files report: " << rule.name;
  }
  EXPECT_EQ(tool::kAlarmsOnFiles.size(), daemon::alarm_rules().size());
}

}  // namespace
}  // namespace sfn::test
