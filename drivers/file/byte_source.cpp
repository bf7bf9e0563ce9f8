#include "drivers/file/byte_source.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <filesystem>

namespace sfn::file {

ByteSource::ByteSource(const std::string& path)
    : name_(path == "-" ? "standard input" : path),
      file_(path == "-" ? platform::Descriptor{::dup(STDIN_FILENO)}
                        : platform::open_named(path, O_RDONLY)) {
  if (file_.get() < 0) platform::throw_errno("cannot read " + name_);
  struct stat status{};
  seekable_ = fstat(file_.get(), &status) == 0 && S_ISREG(status.st_mode);
  if (!seekable_) return;
  origin_ = lseek(file_.get(), 0, SEEK_CUR);
  size_ = status.st_size - origin_;
}

std::size_t ByteSource::read(std::span<std::uint8_t> bytes) {
  const bool replay = position_ < spooled_;
  const std::size_t count = platform::read_some((replay ? spool_ : file_).get(), bytes, name_);
  if (!replay && !seekable_ && keeping_) spool(bytes.first(count));
  position_ += static_cast<std::int64_t>(count);
  return count;
}

void ByteSource::spool(std::span<const std::uint8_t> bytes) {
  if (!spool_) {
    std::string path = std::filesystem::temp_directory_path() / "sfnsync-XXXXXX";
    spool_ = platform::Descriptor{mkostemp(path.data(), O_CLOEXEC)};
    if (!spool_) platform::throw_errno("cannot make a temporary file for " + name_);
    ::unlink(path.c_str());
  }
  spooled_ += std::ssize(bytes);
  if (spooled_ > kLargestSpool) {
    throw std::runtime_error{name_ +
                             " must be read twice, and at most 1 GiB of a pipe is kept "
                             "for that; record it to a file first"};
  }
  platform::write_all(spool_.get(), bytes, "the temporary copy of " + name_);
}

void ByteSource::rewind() {
  if (position_ > 0 && lseek((seekable_ ? file_ : spool_).get(), origin_, SEEK_SET) < 0) {
    platform::throw_errno("cannot read " + name_ + " again");
  }
  position_ = 0;
}

}  // namespace sfn::file
