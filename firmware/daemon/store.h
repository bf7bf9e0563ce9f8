#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>

#include "firmware/daemon/unwritten_files.h"

namespace sfn::daemon {

/// What to do with a change that the disk does not take.
enum class IfUnwritable : std::uint8_t {
  kRefuse,  ///< Throw, and change nothing.
  kRetry,   ///< It holds all the same, and is written when the disk works again.
};

/// The editions of one stored file, as NAME.1, NAME.2 and so on. Saving adds an edition with a
/// single rename, so a kill or a power cut leaves the old one or the new, whole.
///
/// Each starts with a line that has the format version and a checksum of the rest.
class Store {
 public:
  static constexpr std::size_t kEditionsKept = 5;

  /// With an empty `folder`, editions are in memory alone. Without `unwritten`, every failure to
  /// write is a refusal.
  Store(std::filesystem::path folder, std::string name, UnwrittenFiles* unwritten = nullptr);

  bool empty() const { return editions_.empty(); }
  /// The edition `age` before the newest. Nothing if there is none; throws if it is damaged.
  std::optional<std::string> read(std::size_t age) const;
  /// The newest that is not damaged, if any.
  std::optional<std::string> newest_sound() const;
  void save(const std::string& text, IfUnwritable otherwise = IfUnwritable::kRefuse);

  /// The same kind of store, under another name in the same folder.
  Store named(std::string name) const { return {folder_, std::move(name), unwritten_}; }
  /// Makes its two newest editions the newest of `other`. Throws if the disk does not take them.
  void copy_to(Store other) const;

  /// How messages name the newest edition.
  std::string label() const { return "stored " + name_; }

 private:
  std::optional<std::uint64_t> number_of(const std::filesystem::path& file) const;
  std::filesystem::path path_of(std::uint64_t number) const;

  std::filesystem::path folder_;
  std::string name_;
  UnwrittenFiles* unwritten_;
  std::map<std::uint64_t, std::string> editions_;  // With their first lines.
};

}  // namespace sfn::daemon
