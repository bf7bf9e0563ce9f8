#pragma once

#include <filesystem>
#include <string>

namespace sfn::daemon {

/// Settings that need a restart are on trial until the daemon has started with them. If it
/// cannot, it goes back to those before.
class SettingsTrial {
 public:
  /// With an empty `folder`, nothing is ever on trial.
  explicit SettingsTrial(const std::filesystem::path& folder)
      : marker_(folder.empty() ? folder : folder / "settings-on-trial") {}

  /// Before they are stored.
  void begin(const std::string& text) const;
  bool is_for(const std::string& text) const;
  void end() const;

 private:
  std::filesystem::path marker_;
};

}  // namespace sfn::daemon
