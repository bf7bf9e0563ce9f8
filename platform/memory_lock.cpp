#include "platform/memory_lock.h"

#include <link.h>
#include <linux/capability.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <span>
#include <string_view>

namespace sfn::platform {
namespace {

/// Under a limit, a lock on future memory would make some later allocation fail.
bool may_lock_any_amount() {
  rlimit limit{};
  if (getrlimit(RLIMIT_MEMLOCK, &limit) == 0 && limit.rlim_cur == RLIM_INFINITY) return true;
  __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, 0};
  std::array<__user_cap_data_struct, 2> rights{};
  return syscall(SYS_capget, &header, rights.data()) == 0 &&
         (rights[0].effective >> CAP_IPC_LOCK & 1U) != 0;
}

/// DPDK loads some 60 MiB of drivers, and the one in use is touched at once.
bool runs_in_real_time(std::string_view object) {
  for (const auto* name :
       {"/libc.", "/libstdc++", "/libgcc_s", "/libxxhash", "/librte_eal", "/librte_ethdev"}) {
    if (object.find(name) != std::string_view::npos) return true;
  }
  return object.empty();  // The program itself.
}

int read_in(dl_phdr_info* object, std::size_t /*size*/, void* /*data*/) {
  if (!runs_in_real_time(object->dlpi_name)) return 0;
  for (const auto& segment : std::span{object->dlpi_phdr, object->dlpi_phnum}) {
    // NOLINTNEXTLINE(performance-no-int-to-ptr): the loader gives addresses as numbers.
    const auto* start = reinterpret_cast<const void*>(object->dlpi_addr + segment.p_vaddr);
    if (segment.p_type == PT_LOAD) mlock(start, segment.p_memsz);
  }
  return 0;
}

}  // namespace

bool lock_memory() {
  if (!may_lock_any_amount() || mlockall(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT) != 0) return false;
  dl_iterate_phdr(read_in, nullptr);
  return true;
}

}  // namespace sfn::platform
