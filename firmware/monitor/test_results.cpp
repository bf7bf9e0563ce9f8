#include "firmware/monitor/test_results.h"

#include "firmware/daemon/event_log.h"

namespace sfn::monitor {

TestResults::TestResults(const std::string& name, std::uint32_t input_number, analysis::Check first,
                         std::span<const std::uint32_t> numbers)
    : first_(first), failed_(numbers.size(), platform::kBeforeBoot) {
  report_.set_name(name);
  report_.set_input_number(input_number);
  for (const auto number : numbers) {
    const auto check = static_cast<analysis::Check>(static_cast<int>(first) + report_.tests_size());
    auto& test = *report_.add_tests();
    test.set_number(number);
    test.set_name(std::string{analysis::name_of(check).name});
  }
}

void TestResults::collect(analysis::Findings* findings, const platform::Clocks& now) {
  using Test = proto::Status::Test;
  for (int place = 0; place < report_.tests_size(); ++place) {
    const auto check = static_cast<analysis::Check>(static_cast<int>(first_) + place);
    const auto finding = findings != nullptr ? findings->collect(check) : analysis::Finding{};
    Test& test = *report_.mutable_tests(place);
    if (finding.failures > 0) {
      test.set_errors(test.errors() + static_cast<std::uint64_t>(finding.failures));
      test.set_detail(finding.detail);
      *test.mutable_latest_error() = daemon::to_timestamp(now.utc);
    }
    platform::Uptime& failed = failed_[static_cast<std::size_t>(place)];
    if (finding.failures > 0 || finding.lasts) failed = now.uptime;
    const auto otherwise = finding.tested ? Test::PASS : Test::UNKNOWN;
    test.set_state(now.uptime - failed < kPersistence ? Test::FAIL : otherwise);
  }
}

}  // namespace sfn::monitor
