// Preloaded into a daemon, this notes each call to malloc(), free() or a mutex that its packet
// thread makes. An uncontended one makes no system call, so strace cannot see it.
#include <dlfcn.h>
#include <pthread.h>
#include <sys/prctl.h>
#include <unistd.h>

#include <array>
#include <string_view>

extern "C" void* __libc_malloc(std::size_t size);
extern "C" void __libc_free(void* block);

namespace {

void note(std::string_view line) {
  std::array<char, 16> name{};
  prctl(PR_GET_NAME, name.data());
  if (std::string_view{name.data()} != "packets") return;
  if (write(STDERR_FILENO, line.data(), line.size()) < 0) _exit(1);
}

[[gnu::constructor]] void announce() {
  constexpr std::string_view kLine = "watching the packet thread\n";
  if (write(STDERR_FILENO, kLine.data(), kLine.size()) < 0) _exit(1);
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's are reserved.
extern "C" void* malloc(std::size_t size) noexcept {
  note("the packet thread calls malloc\n");
  return __libc_malloc(size);
}

extern "C" void free(void* block) noexcept {
  note("the packet thread calls free\n");
  __libc_free(block);
}

extern "C" int pthread_mutex_lock(pthread_mutex_t* mutex) noexcept {
  note("the packet thread takes a lock\n");
  static auto* const real =
      reinterpret_cast<int (*)(pthread_mutex_t*)>(dlsym(RTLD_NEXT, "pthread_mutex_lock"));
  return real(mutex);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
