#include "firmware/management/web/sandbox.h"

#include <fcntl.h>
#include <linux/landlock.h>
#include <sched.h>
#include <seccomp.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include <csignal>
#include <filesystem>
#include <fstream>
#include <memory>

#include "platform/descriptor.h"

namespace sfn::web {
namespace {

// A picture of UHD needs about 150 MiB.
constexpr rlim_t kMostDataBytes = rlim_t{320} << 20U;
constexpr rlim_t kMostProcessorSeconds = 10;

constexpr auto kAllowedCalls = std::to_array<const char*>({"access",
                                                           "arch_prctl",
                                                           "brk",
                                                           "clock_getres",
                                                           "clock_gettime",
                                                           "clock_nanosleep",
                                                           "close",
                                                           "execve",
                                                           "exit",
                                                           "exit_group",
                                                           "faccessat",
                                                           "faccessat2",
                                                           "fcntl",
                                                           "fstat",
                                                           "futex",
                                                           "getcwd",
                                                           "getdents64",
                                                           "getegid",
                                                           "geteuid",
                                                           "getgid",
                                                           "getpid",
                                                           "getrandom",
                                                           "getrusage",
                                                           "gettid",
                                                           "gettimeofday",
                                                           "getuid",
                                                           "lseek",
                                                           "madvise",
                                                           "mmap",
                                                           "mprotect",
                                                           "mremap",
                                                           "munmap",
                                                           "newfstatat",
                                                           "openat",
                                                           "poll",
                                                           "ppoll",
                                                           "pread64",
                                                           "read",
                                                           "readlink",
                                                           "readlinkat",
                                                           "restart_syscall",
                                                           "rseq",
                                                           "rt_sigaction",
                                                           "rt_sigprocmask",
                                                           "rt_sigreturn",
                                                           "sched_getaffinity",
                                                           "sched_yield",
                                                           "set_robust_list",
                                                           "set_tid_address",
                                                           "statx",
                                                           "sysinfo",
                                                           "uname",
                                                           "write",
                                                           "writev"});

void expect(bool has_worked, const char* what) {
  if (!has_worked) platform::throw_errno(std::string{"the sandbox cannot "} + what);
}

void limit_resources() {
  const sched_param idle{};
  expect(sched_setscheduler(0, SCHED_IDLE, &idle) == 0, "lower its priority");
  std::ofstream{"/proc/self/oom_score_adj"} << 1000;
  for (const auto& [resource, most] : {std::pair{RLIMIT_DATA, kMostDataBytes},
                                       {RLIMIT_CPU, kMostProcessorSeconds},
                                       {RLIMIT_FSIZE, rlim_t{2} << 20U},
                                       {RLIMIT_CORE, 0}}) {
    const rlimit limit{most, most};
    expect(setrlimit(resource, &limit) == 0, "set its limits");
  }
}

// NOLINTBEGIN(cppcoreguidelines-pro-type-vararg): the C library has no wrappers for Landlock.
void limit_files(const std::string& program) {
  // Each right of Landlock's first version.
  landlock_ruleset_attr handled{};
  handled.handled_access_fs = (LANDLOCK_ACCESS_FS_MAKE_SYM << 1U) - 1;
  const platform::Descriptor rules{
      static_cast<int>(syscall(SYS_landlock_create_ruleset, &handled, sizeof handled, 0))};
  expect(static_cast<bool>(rules), "use Landlock, which needs Linux 5.13 or later");
  for (const char* path : {"/usr", "/lib", "/lib64", "/etc/ld.so.cache", program.c_str()}) {
    const platform::Descriptor place{open(path, O_PATH | O_CLOEXEC)};
    if (!place) continue;
    const landlock_path_beneath_attr rule{
        LANDLOCK_ACCESS_FS_READ_FILE | LANDLOCK_ACCESS_FS_EXECUTE |
            (std::filesystem::is_directory(path) ? LANDLOCK_ACCESS_FS_READ_DIR : 0),
        place.get()};
    expect(syscall(SYS_landlock_add_rule, rules.get(), LANDLOCK_RULE_PATH_BENEATH, &rule, 0) == 0,
           "allow the libraries");
  }
  expect(syscall(SYS_landlock_restrict_self, rules.get(), 0) == 0, "hide the files");
}
// NOLINTEND(cppcoreguidelines-pro-type-vararg)

void limit_calls() {
  const std::unique_ptr<void, void (*)(scmp_filter_ctx)> filter{seccomp_init(SCMP_ACT_ERRNO(EPERM)),
                                                                seccomp_release};
  bool is_whole = filter != nullptr;
  const auto add = [&](std::uint32_t action, const char* call,
                       std::initializer_list<scmp_arg_cmp> conditions) {
    is_whole &=
        seccomp_rule_add_array(filter.get(), action, seccomp_syscall_resolve_name(call),
                               static_cast<unsigned>(conditions.size()), conditions.begin()) == 0;
  };
  for (const char* call : kAllowedCalls) add(SCMP_ACT_ALLOW, call, {});
  // Threads, but no processes. A filter cannot read the flags of clone3, so the C library must fall
  // back on clone.
  add(SCMP_ACT_ALLOW, "clone", {{0, SCMP_CMP_MASKED_EQ, CLONE_THREAD, CLONE_THREAD}});
  add(SCMP_ACT_ERRNO(ENOSYS), "clone3", {});
  add(SCMP_ACT_ERRNO(ENOTTY), "ioctl", {});
  // It may read its limits.
  add(SCMP_ACT_ALLOW, "prlimit64", {{2, SCMP_CMP_EQ, 0, 0}});
  expect(is_whole && seccomp_load(filter.get()) == 0, "filter the system calls");
}

}  // namespace

void run_in_sandbox(const std::string& path, std::vector<std::string> arguments) {
  limit_resources();
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-vararg)
  expect(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 && prctl(PR_SET_PDEATHSIG, SIGKILL) == 0,
         "drop privileges");
  limit_files(path);
  close_range(STDERR_FILENO + 1, ~0U, 0);
  limit_calls();
  arguments.insert(arguments.begin(), path);
  std::vector<char*> words;
  words.reserve(arguments.size() + 1);
  for (std::string& word : arguments) words.push_back(word.data());
  words.push_back(nullptr);
  std::array<char*, 1> no_environment{};
  execve(path.c_str(), words.data(), no_environment.data());
  platform::throw_errno("cannot run " + path);
}

}  // namespace sfn::web
