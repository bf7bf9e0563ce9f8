#pragma once

#include <atomic>
#include <filesystem>
#include <set>

#include "firmware/proto/api.pb.h"
#include "platform/thread.h"

namespace sfn::recorder {

/// The recordings on the disk. Each is a folder, with its description in `recording.txtpb`.
///
/// One thread does all that writes. The calls that are const are for any thread.
class Archive {
 public:
  /// It reads what is there. A recording that was cut short gets a note that says so.
  explicit Archive(std::filesystem::path folder);

  /// The oldest first.
  std::vector<proto::Recording> list() const { return recordings_.get(); }
  /// Up to 1 MiB. Throws std::invalid_argument to refuse.
  std::string read(const proto::Request::RecordingPiece& wanted) const;
  std::filesystem::path folder_of(const std::string& name) const { return folder_ / name; }

  // These two change only the list, and are for any thread.
  /// Gives it a name, and returns that.
  std::string add(proto::Recording recording);
  /// False if there is no such recording, or if it is being written. Its files go at the next
  /// tidy().
  bool forget(const std::string& name);

  /// Writes the description, with the files that the folder now has. Throws if the disk fails; the
  /// list then has it all the same.
  void update(proto::Recording recording, const std::set<std::string>& descrambled);
  /// Deletes old recordings until `wanted` more bytes fit, beside the complete ones. The automatic
  /// recordings go before those that someone has asked for. Returns how many bytes fit.
  std::uint64_t make_room(std::uint64_t wanted, std::uint64_t written, std::uint64_t quota,
                          bool keeps_last_fault = false);
  /// Deletes the files of the recordings that are forgotten.
  void tidy();

 private:
  std::filesystem::path folder_;
  platform::Guarded<std::vector<proto::Recording>> recordings_;
  platform::Guarded<std::vector<std::string>> forgotten_;
  std::atomic<std::uint64_t> last_number_{0};
};

}  // namespace sfn::recorder
