#include "platform/descriptor.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <stdexcept>

namespace sfn::platform {

Descriptor open_named(const std::string& path, int flags) {
  Descriptor file{::open(path.c_str(), flags | O_CLOEXEC | O_NOCTTY, 0666)};
  struct stat status{};
  const bool folder = file && fstat(file.get(), &status) == 0 && S_ISDIR(status.st_mode);
  if (!file || folder) {
    throw std::invalid_argument{path + ": " +
                                std::generic_category().message(folder ? EISDIR : errno)};
  }
  return file;
}

std::size_t read_some(int fd, std::span<std::uint8_t> bytes, const std::string& name) {
  for (;;) {
    const ssize_t count = ::read(fd, bytes.data(), bytes.size());
    if (count >= 0) return static_cast<std::size_t>(count);
    if (errno != EINTR) throw_errno("cannot read " + name);
  }
}

void write_all(int fd, std::span<const std::uint8_t> bytes, const std::string& name) {
  while (!bytes.empty()) {
    const ssize_t count = ::write(fd, bytes.data(), bytes.size());
    if (count < 0 && errno != EINTR) throw_errno("cannot write " + name);
    if (count > 0) bytes = bytes.subspan(static_cast<std::size_t>(count));
  }
}

void read_at(int fd, std::int64_t offset, std::span<std::uint8_t> bytes, const std::string& name) {
  if (::lseek(fd, offset, SEEK_SET) < 0) throw_errno("cannot read " + name);
  while (const std::size_t count = bytes.empty() ? 0 : read_some(fd, bytes, name))
    bytes = bytes.subspan(count);
  std::ranges::fill(bytes, 0);
}

void write_at(int fd, std::int64_t offset, std::span<const std::uint8_t> bytes,
              const std::string& name) {
  if (::lseek(fd, offset, SEEK_SET) < 0) throw_errno("cannot write " + name);
  write_all(fd, bytes, name);
}

}  // namespace sfn::platform
