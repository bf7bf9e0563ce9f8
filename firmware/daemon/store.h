#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>

namespace sfn::daemon {

/// The editions of one stored file, as NAME.1, NAME.2 and so on. Saving adds an edition with a
/// single rename, so a kill or a power cut leaves the old one or the new, whole.
///
/// Each starts with a line that has the format version and a checksum of the rest.
class Store {
 public:
  static constexpr std::size_t kEditionsKept = 5;

  /// With an empty `folder`, editions are in memory alone.
  Store(std::filesystem::path folder, std::string name);

  bool empty() const { return editions_.empty(); }
  /// The edition `age` before the newest. Nothing if there is none; throws if it is damaged.
  std::optional<std::string> read(std::size_t age) const;
  /// Throws if it cannot be written, and then changes nothing.
  void save(const std::string& text);

  /// How messages name the newest edition.
  std::string label() const { return "stored " + name_; }

 private:
  std::filesystem::path path_of(std::uint64_t number) const;

  std::filesystem::path folder_;
  std::string name_;
  std::map<std::uint64_t, std::string> editions_;  // With their first lines.
};

}  // namespace sfn::daemon
