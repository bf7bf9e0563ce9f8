#include "firmware/daemon/settings_trial.h"

#include "firmware/config/document.h"
#include "platform/storage.h"

namespace sfn::daemon {

void SettingsTrial::begin(const std::string& text) const {
  if (!marker_.empty()) platform::write_durably(marker_, text);
}

bool SettingsTrial::is_for(const std::string& text) const {
  std::error_code ignored;
  return std::filesystem::exists(marker_, ignored) &&
         platform::read_file(marker_, 2 * config::kLargestDocument) == text;
}

void SettingsTrial::end() const {
  std::error_code ignored;
  std::filesystem::remove(marker_, ignored);
}

}  // namespace sfn::daemon
