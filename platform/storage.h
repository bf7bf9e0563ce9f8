#pragma once

#include "platform/descriptor.h"

namespace sfn::platform {

/// A whole file. Throws std::invalid_argument if it cannot be opened or is longer than `limit`.
std::string read_file(const std::string& path, std::size_t limit);

/// A file that gets its name only when it is whole. Until then it is NAME.part, which goes if
/// the writer gives up. A pipe or device, and "-" for standard output, are written directly.
class WholeFile {
 public:
  explicit WholeFile(const std::string& path);
  WholeFile(const WholeFile&) = delete;
  WholeFile& operator=(const WholeFile&) = delete;
  ~WholeFile();

  void write(std::span<const std::uint8_t> bytes) { write_all(file_.get(), bytes, path_); }
  /// Waits until what has been written is on the disk.
  void sync();
  void give_to(uid_t user, gid_t group);
  void finish();
  /// Like finish(), and a power cut leaves either the old file or the new one.
  void finish_durably();

 private:
  std::string path_;
  std::string partial_;
  Descriptor file_;
};

/// A power cut leaves either the old file or the new one.
void write_durably(const std::string& path, std::string_view text);

/// Makes the names in a folder outlast a power cut.
void sync_folder(const std::string& folder);

/// Writes a file that only the folder's owner can read, durably.
void write_private(const std::string& path, std::string_view text);

/// Waits until no other process holds this lock on the folder.
Descriptor lock_folder(const std::string& folder);

/// Throws std::invalid_argument if writing `output` would replace one of `inputs`.
void refuse_overwrite(const std::string& output, std::span<const std::string> inputs);

}  // namespace sfn::platform
