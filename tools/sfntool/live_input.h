#pragma once

#include <filesystem>

#include "drivers/file/recording.h"

namespace sfn::tool {

/// A file, a pipe, or some seconds of a live rtp:// or udp:// address. The commands read their
/// input twice, so a live one goes into a temporary file first.
class FileOrAddress {
 public:
  FileOrAddress(const std::string& input, int seconds);

  file::Recording& recording() { return recording_; }

 private:
  struct TemporaryFolder {
    TemporaryFolder() = default;
    TemporaryFolder(const TemporaryFolder&) = delete;
    TemporaryFolder& operator=(const TemporaryFolder&) = delete;
    ~TemporaryFolder();

    std::filesystem::path path;
  };

  /// Returns the file to read.
  std::string fetch(const std::string& input, int seconds);

  TemporaryFolder folder_;
  file::ReportedRecording recording_;
};

}  // namespace sfn::tool
