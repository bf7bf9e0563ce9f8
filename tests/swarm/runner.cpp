#include "tests/swarm/runner.h"

#include <fmt/core.h>
#include <gtest/gtest.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include <fstream>

#include "tests/network/simulator/simulated_disk.h"

namespace sfn::test::swarm {
namespace {

/// For each box, with its share of the simulator. docs/contributing.md states it.
constexpr long kMostKibibytesForABox = 64L * 1024;
constexpr rlim_t kMostAddressSpace = rlim_t{2} << 30U;
constexpr rlim_t kMostProcessorSeconds = 60;

/// Writes the counts, an empty line, and the first failure.
[[noreturn]] void play_as_child(const std::function<Counts()>& play, bool tells,
                                const std::filesystem::path& report) {
  const rlimit memory{kMostAddressSpace, kMostAddressSpace};
  const rlimit time{kMostProcessorSeconds, kMostProcessorSeconds};
  setrlimit(RLIMIT_AS, &memory);
  setrlimit(RLIMIT_CPU, &time);
  auto& tests = *testing::UnitTest::GetInstance();
  delete tests.listeners().Release(tests.listeners().default_result_printer());
  SimulatedDisk::root() = report.parent_path();
  if (!tells && std::freopen("/dev/null", "w", stdout) == nullptr) _exit(1);
  Counts counts;
  try {
    counts = play();
  } catch (const std::exception& error) {
    ADD_FAILURE() << "a daemon cannot start or run: " << error.what();
  }
  std::ofstream out{report};
  for (const auto& [name, count] : counts) out << name << '\n';
  out << '\n';
  const testing::TestResult& result = *tests.current_test_info()->result();
  if (result.Failed()) out << result.GetTestPartResult(0).message();
  out.close();
  static_cast<void>(std::fflush(stdout));
  _exit(0);
}

}  // namespace

Outcome run_apart(const std::function<Counts()>& play, int boxes, bool tells) {
  const SimulatedDisk disk;
  const auto report = disk.folder() / "report";
  static_cast<void>(std::fflush(stdout));
  const pid_t child = fork();
  if (child == 0) play_as_child(play, tells, report);
  int status = 0;
  rusage usage{};
  if (child < 0 || wait4(child, &status, 0, &usage) != child) return {"cannot start a process"};
  if (WIFSIGNALED(status)) return {fmt::format("a crash, with signal {}", WTERMSIG(status))};

  Outcome outcome;
  std::ifstream in{report};
  for (std::string line; std::getline(in, line) && !line.empty();) outcome.counts[line] = 1;
  std::getline(in, outcome.failure, '\0');
  if (usage.ru_maxrss > kMostKibibytesForABox * boxes)
    outcome.failure += fmt::format("it took {} MiB of memory", usage.ru_maxrss / 1024);
  return outcome;
}

}  // namespace sfn::test::swarm
