#pragma once

#include <filesystem>

#include "drivers/biss/key.h"
#include "firmware/core/engine/plan.h"

namespace sfn::biss {

/// The keys that a box has, in a file with one on each line.
class KeyRing {
 public:
  static constexpr std::size_t kMostKeys = 128;

  /// With an empty `file`, they are in memory alone. A line that is no key is kept as it is.
  explicit KeyRing(std::filesystem::path file = {});

  /// What is wrong with the file, or "".
  const std::string& problem() const { return problem_; }
  std::vector<engine::KeyCheck> checks() const;
  bool has(engine::KeyCheck check) const { return keys_.contains(check); }
  /// The first that the plan names and the ring lacks.
  std::optional<engine::KeyCheck> lacking(const engine::Plan& plan) const;
  /// Gives the plan ciphers of its own, for one engine.
  void equip(engine::Plan& plan) const;

  // If these throw, nothing has changed.
  void add(const Key& key);
  void remove(engine::KeyCheck check);

 private:
  void store(std::map<engine::KeyCheck, Key> keys);

  std::filesystem::path file_;
  std::map<engine::KeyCheck, Key> keys_;
  std::string other_lines_;
  std::string problem_;
  bool readable_ = true;
};

}  // namespace sfn::biss
