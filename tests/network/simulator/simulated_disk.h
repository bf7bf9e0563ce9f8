#pragma once

#include <filesystem>

namespace sfn::test {

/// A folder for one box's files, in which writes can be made to fail. It is removed at the end.
class SimulatedDisk {
 public:
  enum class Fault : std::uint8_t { kNone, kFull, kReadOnly };

  SimulatedDisk();
  SimulatedDisk(const SimulatedDisk&) = delete;
  SimulatedDisk& operator=(const SimulatedDisk&) = delete;
  ~SimulatedDisk();

  /// Where the folders are made. It is in memory if that can be, where a sync costs nothing.
  static std::filesystem::path& root();
  const std::filesystem::path& folder() const { return folder_; }

  Fault fault = Fault::kNone;

 private:
  std::filesystem::path folder_;
};

}  // namespace sfn::test
