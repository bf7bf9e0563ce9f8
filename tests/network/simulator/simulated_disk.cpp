#include "tests/network/simulator/simulated_disk.h"

#include <fcntl.h>
#include <gtest/gtest.h>

#include <set>

#include "platform/storage.h"

#define OPEN_NAMED \
  "_ZN3sfn8platform10open_namedERKNSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEEi"
#define WRITE_DURABLY                                                                      \
  "_ZN3sfn8platform13write_durablyERKNSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEE" \
  "St17basic_string_viewIcS4_E"

namespace sfn::test {
namespace {

std::set<const SimulatedDisk*>& all_disks() {
  static std::set<const SimulatedDisk*> disks;
  return disks;
}

/// A full disk still lets a file be opened, unless that is in order to add to it.
void throw_if_faulty(const std::string& path, bool adds) {
  using Fault = SimulatedDisk::Fault;
  for (const SimulatedDisk* disk : all_disks()) {
    if (!path.starts_with(disk->folder().string())) continue;
    if (disk->fault == Fault::kReadOnly)
      throw std::invalid_argument{path + ": Read-only file system"};
    if (disk->fault == Fault::kFull && adds)
      throw std::system_error{ENOSPC, std::generic_category(), "cannot write " + path};
  }
}

}  // namespace

std::filesystem::path& SimulatedDisk::root() {
  static std::filesystem::path root =
      access("/dev/shm", W_OK) == 0 ? "/dev/shm" : testing::TempDir();
  return root;
}

SimulatedDisk::SimulatedDisk() {
  std::string name = root() / "sfnXXXXXX";
  if (mkdtemp(name.data()) == nullptr) platform::throw_errno("cannot make " + name);
  folder_ = name;
  all_disks().insert(this);
}

SimulatedDisk::~SimulatedDisk() {
  all_disks().erase(this);
  std::filesystem::remove_all(folder_);
}

// The linker puts these in place of the platform's functions; see tests/CMakeLists.txt.
platform::Descriptor real_open_named(const std::string& path, int flags) asm("__real_" OPEN_NAMED);
platform::Descriptor open_on_disk(const std::string& path, int flags) asm("__wrap_" OPEN_NAMED);
void real_write_durably(const std::string& path,
                        std::string_view text) asm("__real_" WRITE_DURABLY);
void write_on_disk(const std::string& path, std::string_view text) asm("__wrap_" WRITE_DURABLY);

platform::Descriptor open_on_disk(const std::string& path, int flags) {
  if ((flags & O_ACCMODE) != O_RDONLY) throw_if_faulty(path, (flags & O_APPEND) != 0);
  return real_open_named(path, flags);
}

void write_on_disk(const std::string& path, std::string_view text) {
  throw_if_faulty(path, true);
  real_write_durably(path, text);
}

}  // namespace sfn::test
