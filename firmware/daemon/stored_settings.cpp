#include "firmware/daemon/stored_settings.h"

#include <spdlog/spdlog.h>

#include "firmware/config/diff.h"
#include "firmware/config/document.h"
#include "firmware/core/ts/text.h"
#include "firmware/daemon/api.h"
#include "platform/storage.h"

namespace sfn::daemon {
namespace {

// A NIC or an address may turn up later.
constexpr Ticks kStartAgainAfter = 20s;

}  // namespace

std::optional<std::string> read_seed(const std::string& path, const Store& store) {
  if (path.empty()) return {};
  if (store.empty()) return platform::read_file(path, config::kLargestDocument);
  spdlog::info(
      "{} is not read, as the state folder has a stored one; use sfnctl apply to replace it", path);
  return {};
}

SettingsStore::SettingsStore(const SettingsOwner& owner, const std::filesystem::path& folder,
                             UnwrittenFiles* unwritten)
    : owner_(owner),
      store_(folder, owner.store, unwritten),
      trial_marker_(folder.empty() ? folder : folder / "settings-on-trial") {}

std::optional<std::string> SettingsStore::text(proto::Edition edition, std::size_t age) const {
  if (edition == proto::PENDING) return {};
  return store_.read(edition == proto::PREVIOUS ? age : 0);
}

void SettingsStore::load() {
  try {
    if (!empty()) adopt("stored settings", read_newest());
  } catch (const std::invalid_argument& error) {
    problem_ = error.what();
  }
}

std::string SettingsStore::read_newest() {
  try {
    return store_.read(0).value_or("");
  } catch (const std::invalid_argument& error) {
    const auto older = owner_.runs_on_older ? store_.newest_sound() : std::nullopt;
    if (!older) throw;
    damage_ = ts::printable(error.what()) + ", so older settings are in use; apply the right ones";
    return *older;
  }
}

void SettingsStore::seed(const std::string& path, Journal& journal) {
  const auto bytes = read_seed(path, store_);
  if (!bytes) return;
  adopt(path, *bytes);
  store_.save(in_use()->text, IfUnwritable::kRetry);
  if (lasts()) journal.log_change("stored " + path, "command line");
}

bool SettingsStore::is_on_trial() const {
  std::error_code ignored;
  return std::filesystem::exists(trial_marker_, ignored) &&
         platform::read_file(trial_marker_, 2 * config::kLargestDocument) == in_use()->text;
}

void SettingsStore::start(const std::function<void()>& open, platform::Uptime now,
                          Journal& journal) {
  if (in_use() == nullptr) return;
  for (const auto& warning : in_use()->warnings) spdlog::warn("{}", warning);
  try {
    open();
  } catch (const std::exception& error) {
    if (!lasts()) throw;
    start_failure_ = ts::printable(error.what());
    restart_at_ = now + kStartAgainAfter;
    if (const auto previous = is_on_trial() ? text(proto::PREVIOUS) : std::nullopt) {
      journal.log_change(
          "the new settings do not work, so the previous ones are restored: " + start_failure_,
          owner_.program, proto::MAJOR);
      store_.save(*previous);
      restart_at_ = now;
    }
  }
  std::error_code ignored;
  std::filesystem::remove(trial_marker_, ignored);
}

SettingsChange SettingsStore::store(const config::BoxSettings& next,
                                    const proto::Request::Apply& file, const std::string& verb,
                                    const std::string& source, bool running, Journal& journal) {
  const config::BoxSettings* const present = in_use();
  const std::string present_text = present != nullptr ? present->text : "";
  const bool rewires = present != nullptr && present->needs_restart_for(next);
  const bool differs = present == nullptr || present->canonical != next.canonical;
  SettingsChange change{
      .response = {},
      .stored = !file.dry_run() && (next.text != present_text || !damage_.empty()),
      .differs = differs,
      .restarts = rewires || (differs && !running)};
  change.response.set_text(config::unified_diff(present_text, next.text));
  for (const auto& warning : next.warnings) change.response.add_warnings(warning);
  if (!change.stored) {
    change.response.set_message(
        change.differs ? "settings: valid, and not yet applied"
                       : fmt::format("settings: valid, and what the {} runs", owner_.box));
    return change;
  }
  if (!lasts()) {
    throw std::invalid_argument{
        fmt::format("{} runs without --state, so it cannot keep new settings", owner_.program)};
  }
  try {
    // Settings that replace untried ones before the restart are as untried as those.
    if (rewires || (present != nullptr && is_on_trial()))
      platform::write_durably(trial_marker_, next.text);
    store_.save(next.text);
  } catch (const std::exception& error) {
    throw std::runtime_error{fmt::format("nothing has changed: {}", error.what())};
  }
  problem_.clear();
  damage_.clear();
  if (change.restarts) restart_at_ = platform::kBeforeBoot;
  journal.log_change(fmt::format("{} settings from {}", verb, name_of(file)), source);
  for (const auto& warning : next.warnings) journal.log_change(warning, source, proto::WARNING);
  change.response.set_message(verb + " settings");
  return change;
}

}  // namespace sfn::daemon
