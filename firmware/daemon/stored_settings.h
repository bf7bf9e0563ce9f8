#pragma once

#include <functional>

#include "firmware/config/box_settings.h"
#include "firmware/daemon/journal.h"
#include "firmware/daemon/store.h"

namespace sfn::daemon {

/// What differs between the daemons in the way that they keep their settings.
struct SettingsOwner {
  const char* program;  ///< Such as "sfnd".
  const char* box;      ///< Such as "site".
  const char* store;    ///< Each role has its own, so that neither reads the other's settings.
  /// If the newest settings are damaged, the daemon runs on the newest that are not.
  bool runs_on_older = false;
};

/// What has come of a request to apply settings.
struct SettingsChange {
  proto::Response response;
  bool stored = false;    ///< False for a dry run, and for the text that is stored already.
  bool differs = false;   ///< In more than comments and layout.
  bool restarts = false;  ///< The daemon cannot take them over while it runs.
};

/// Keeps a daemon's settings: seeds them from the command line, applies new ones, tries them, and
/// restores the previous ones. It is the part of StoredSettings that is the same for every role.
///
/// Settings that need a restart are *on trial* until the daemon has started with them. If it
/// cannot, it goes back to those before.
class SettingsStore {
 public:
  SettingsStore(const SettingsStore&) = delete;
  SettingsStore& operator=(const SettingsStore&) = delete;
  virtual ~SettingsStore() = default;

  bool empty() const { return store_.empty(); }
  /// `age` is for PREVIOUS. Nothing if there is no such edition. Throws std::invalid_argument if it
  /// is damaged.
  std::optional<std::string> text(proto::Edition edition, std::size_t age = 1) const;
  /// Why the stored settings cannot be read, or "".
  const std::string& problem() const { return problem_; }
  /// What is wrong with the newest settings if older ones are in use, or "".
  const std::string& damage() const { return damage_; }
  /// Why the daemon could not start with its settings, or "".
  const std::string& start_failure() const { return start_failure_; }
  bool restart_is_due(platform::Uptime now) const { return now >= restart_at_; }

  /// Stores the file at `path`, unless settings are stored already. Throws if it is wrong.
  void seed(const std::string& path, Journal& journal);
  /// Calls `open` if there are settings. If that throws, a restart becomes due: at once with the
  /// previous settings if these were on trial, and otherwise after a wait. Without a state folder
  /// the exception is passed on.
  void start(const std::function<void()>& open, platform::Uptime now, Journal& journal);

 protected:
  /// With an empty `folder`, nothing outlasts the process.
  SettingsStore(const SettingsOwner& owner, const std::filesystem::path& folder,
                UnwrittenFiles* unwritten);

  void load();
  /// `running` says that the daemon has started with its present settings.
  SettingsChange store(const config::BoxSettings& next, const proto::Request::Apply& file,
                       const std::string& verb, const std::string& source, bool running,
                       Journal& journal);
  void save(const std::string& text) { store_.save(text); }

 private:
  /// Parses the bytes and makes them the settings in use.
  virtual void adopt(const std::string& name, const std::string& bytes) = 0;
  /// Null without settings.
  virtual const config::BoxSettings* in_use() const = 0;

  bool lasts() const { return !trial_marker_.empty(); }
  std::string read_newest();
  bool is_on_trial() const;

  SettingsOwner owner_;
  Store store_;
  std::filesystem::path trial_marker_;  // It holds the text that is on trial.
  std::string problem_;
  std::string damage_;
  std::string start_failure_;
  platform::Uptime restart_at_ = platform::Uptime::max();
};

/// The settings of a site or of a head-end. See SettingsStore.
template <class Settings>
class StoredSettings final : public SettingsStore {
 public:
  /// Throws std::invalid_argument if the daemon cannot run these settings.
  using Parse = std::function<Settings(const std::string& name, const std::string& bytes)>;

  StoredSettings(const SettingsOwner& owner, const std::filesystem::path& folder,
                 UnwrittenFiles* unwritten, Parse parse)
      : SettingsStore(owner, folder, unwritten), parse_(std::move(parse)) {
    load();
  }

  /// Nothing if there are none, or if the stored ones are unusable; see problem().
  const std::optional<Settings>& current() const { return current_; }
  Settings parse(const std::string& name, const std::string& bytes) const {
    return parse_(name, bytes);
  }
  /// `next` is what parse() has made of `file`. Throws, and changes nothing, if it cannot be
  /// stored.
  SettingsChange apply(Settings next, const proto::Request::Apply& file, const std::string& verb,
                       const std::string& source, bool running, Journal& journal) {
    SettingsChange change = store(next, file, verb, source, running, journal);
    if (change.stored) current_ = std::move(next);
    return change;
  }
  /// For settings that need no trial by a restart. Throws, and changes nothing, if they cannot be
  /// stored.
  void replace(Settings next) {
    save(next.text);
    current_ = std::move(next);
  }

 private:
  void adopt(const std::string& name, const std::string& bytes) override {
    current_ = parse(name, bytes);
  }
  const config::BoxSettings* in_use() const override { return current_ ? &*current_ : nullptr; }

  Parse parse_;
  std::optional<Settings> current_;
};

/// The file that the command line gives for an empty store. Nothing if `path` is empty, or if the
/// store is not.
std::optional<std::string> read_seed(const std::string& path, const Store& store);

}  // namespace sfn::daemon
