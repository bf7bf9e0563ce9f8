#pragma once

#include <fmt/core.h>

#include <stdexcept>
#include <string>
#include <vector>

namespace sfn::head {

/// Collects what only `force` lets through.
class ForceableErrors {
 public:
  ForceableErrors(bool force, std::vector<std::string>& warnings)
      : force_(force), warnings_(warnings) {}

  void raise(const std::string& fault, const std::string& if_forced) const {
    if (!force_)
      throw std::invalid_argument{fmt::format("{}. If you force it, {}", fault, if_forced)};
    warnings_.push_back(fmt::format("{}, so {}", fault, if_forced));
  }
  void warn(const std::string& doubt) const { warnings_.push_back(doubt); }

 private:
  bool force_;
  std::vector<std::string>& warnings_;
};

}  // namespace sfn::head
