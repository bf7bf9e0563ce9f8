#pragma once

#include <functional>
#include <memory>
#include <string>

struct sd_bus;

namespace sfn::update {

struct Slots {
  std::string booted;  ///< Its boot name, "A" or "B".
  bool booted_good = false;
  bool other_good = false;
  bool other_is_next = false;
};

/// Every step that can take long calls this often, since sfnd takes silence to mean that
/// sfnupdate has stopped.
using Progress = std::function<void(int percent, const std::string& step)>;

/// RAUC and systemd, over D-Bus. A failure throws std::runtime_error with their own words.
class SystemBus {
 public:
  SystemBus();

  Slots slots() const;
  /// Checks the signature first.
  std::string version_of(const std::string& bundle, const Progress& progress) const;
  void install(const std::string& bundle, const Progress& progress) const;
  /// `state` is "good", "bad" or "active"; `slot` is "booted" or "other".
  void mark(const char* state, const char* slot) const;

  bool is_active(const std::string& unit) const;
  void reboot() const;

 private:
  std::unique_ptr<sd_bus, sd_bus* (*)(sd_bus*)> bus_;
};

}  // namespace sfn::update
