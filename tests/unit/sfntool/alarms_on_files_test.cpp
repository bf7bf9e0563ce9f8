#include "tools/sfntool/alarms_on_files.h"

#include <gtest/gtest.h>

#include "platform/storage.h"

namespace sfn::test {
namespace {

TEST(EveryAlarm, SaysWhetherFilesReportIt) {
  const std::string manual = platform::read_file(SFN_DOCS "/tools.md", 1'000'000);
  for (const auto kind : daemon::alarm_kinds()) {
    const std::string name{rule_of(kind).name};
    EXPECT_EQ(manual.find('`' + name + '`') != std::string::npos,
              tool::treatment_on_files(kind) <= tool::OnFiles::kStops)
        << "docs/tools.md names exactly the alarms that files report: " << name;
  }
}

}  // namespace
}  // namespace sfn::test
