#pragma once

#include <filesystem>
#include <list>
#include <string>

namespace sfn::daemon {

/// Files that the disk has refused. They are written again, in order, until it takes them.
///
/// Each Store has one here at most, which limits their number.
class UnwrittenFiles {
 public:
  struct File {
    std::filesystem::path path;
    std::string content;
  };

  /// Writes the file after those that wait. If that fails it waits too, in place of an earlier
  /// version. Returns whether it is written.
  bool write(File file);
  /// Returns whether none is left.
  bool retry();

  const std::list<File>& waiting() const { return waiting_; }
  /// Why they wait, or "" if none does.
  const std::string& fault() const { return fault_; }

 private:
  std::list<File> waiting_;
  std::string fault_;
};

}  // namespace sfn::daemon
