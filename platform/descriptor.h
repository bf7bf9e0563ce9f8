#pragma once

#include <unistd.h>

#include <cerrno>
#include <cstdint>
#include <span>
#include <string>
#include <system_error>
#include <utility>

namespace sfn::platform {

/// Owns a file descriptor.
class Descriptor {
 public:
  Descriptor() = default;
  explicit Descriptor(int fd) : fd_(fd) {}
  Descriptor(Descriptor&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~Descriptor() {
    if (fd_ >= 0) ::close(fd_);
  }

  int get() const { return fd_; }
  explicit operator bool() const { return fd_ >= 0; }

 private:
  int fd_ = -1;
};

/// Throws errno as "what: No such file or directory".
[[noreturn]] inline void throw_errno(const std::string& what) {
  throw std::system_error{errno, std::generic_category(), what};
}

/// Opens a file that the user named. Throws std::invalid_argument if it cannot be.
Descriptor open_named(const std::string& path, int flags);

/// Both block, and throw with `name` in the message. read_some gives 0 at the end.
std::size_t read_some(int fd, std::span<std::uint8_t> bytes, const std::string& name);
void write_all(int fd, std::span<const std::uint8_t> bytes, const std::string& name);

/// The same at a place in a file. read_at gives zeros for what lies past the end.
void read_at(int fd, std::int64_t offset, std::span<std::uint8_t> bytes, const std::string& name);
void write_at(int fd, std::int64_t offset, std::span<const std::uint8_t> bytes,
              const std::string& name);

inline std::span<const std::uint8_t> bytes_of(std::string_view text) {
  return {reinterpret_cast<const std::uint8_t*>(text.data()), text.size()};
}

inline std::string_view text_of(std::span<const std::uint8_t> bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

}  // namespace sfn::platform
