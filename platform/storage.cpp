#include "platform/storage.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <array>
#include <filesystem>

namespace sfn::platform {

namespace fs = std::filesystem;

std::string read_file(const std::string& path, std::size_t limit) {
  const Descriptor file = open_named(path, O_RDONLY);
  std::string content;
  std::array<std::uint8_t, 16384> block{};
  while (const std::size_t count = read_some(file.get(), block, path)) {
    content += text_of(std::span{block}.first(count));
    if (content.size() > limit) {
      throw std::invalid_argument{path + ": longer than the limit of " + std::to_string(limit) +
                                  " bytes"};
    }
  }
  return content;
}

WholeFile::WholeFile(const std::string& path) : path_(path) {
  std::error_code ignored;
  if (path == "-") {
    path_ = "standard output";
    file_ = Descriptor{::dup(STDOUT_FILENO)};
  } else if (fs::exists(path, ignored) && !fs::is_regular_file(path, ignored)) {
    file_ = open_named(path, O_WRONLY);
  } else {
    // Renaming onto a link would replace the link, not the file that it names.
    if (fs::is_symlink(path, ignored)) path_ = fs::weakly_canonical(path);
    file_ = open_named(path_ + ".part", O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW);
    partial_ = path_ + ".part";
  }
}

WholeFile::~WholeFile() {
  if (!partial_.empty()) ::unlink(partial_.c_str());
}

void WholeFile::give_to(uid_t user, gid_t group) {
  if (::fchown(file_.get(), user, group) != 0) throw_errno("cannot write " + path_);
}

void WholeFile::sync() {
  if (!file_ || ::fsync(file_.get()) != 0) throw_errno("cannot write " + path_);
}

void WholeFile::finish() {
  if (partial_.empty()) return;
  if (::rename(partial_.c_str(), path_.c_str()) != 0) throw_errno("cannot write " + path_);
  partial_.clear();
}

void WholeFile::finish_durably() {
  if (partial_.empty()) return;
  sync();
  finish();
  const Descriptor folder{::open(fs::absolute(path_).parent_path().c_str(), O_RDONLY | O_CLOEXEC)};
  if (!folder || ::fsync(folder.get()) != 0) throw_errno("cannot write " + path_);
}

void write_durably(const std::string& path, std::string_view text) {
  WholeFile file{path};
  file.write(bytes_of(text));
  file.finish_durably();
}

void sync_folder(const std::string& folder) {
  const Descriptor own{::open(folder.c_str(), O_RDONLY | O_CLOEXEC)};
  if (own) ::fsync(own.get());
}

void write_private(const std::string& path, std::string_view text) {
  umask(077);
  WholeFile file{path};
  file.write(bytes_of(text));
  // Root may make a secret for the user that a daemon runs as.
  struct stat folder{};
  if (stat(fs::absolute(path).parent_path().c_str(), &folder) == 0 && geteuid() == 0)
    file.give_to(folder.st_uid, folder.st_gid);
  file.finish_durably();
}

Descriptor lock_folder(const std::string& folder) {
  Descriptor lock{::open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)};
  if (!lock || ::flock(lock.get(), LOCK_EX) != 0) throw_errno("cannot lock " + folder);
  return lock;
}

void refuse_overwrite(const std::string& output, std::span<const std::string> inputs) {
  std::error_code ignored;
  for (const auto& input : inputs) {
    if (fs::is_regular_file(input, ignored) && (fs::equivalent(input, output, ignored) ||
                                                fs::equivalent(input, output + ".part", ignored))) {
      throw std::invalid_argument{output + " would replace the input " + input +
                                  "; choose another name"};
    }
  }
}

}  // namespace sfn::platform
