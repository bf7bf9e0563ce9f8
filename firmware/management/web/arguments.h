#pragma once

#include <optional>
#include <set>

#include "firmware/core/time/ticks.h"
#include "firmware/management/web/https.h"

namespace sfn::web {

/// The arguments in a request's address. A typing mistake in one that writes must not change its
/// meaning. Each call throws std::invalid_argument for a value that it cannot read.
class Arguments {
 public:
  explicit Arguments(const HttpRequest& http) : http_(http) {}

  /// Without anything that could not be shown.
  std::string text(const char* name);
  std::uint64_t number(const char* name);
  std::optional<Utc> time(const char* name);
  bool flag(const char* name);
  /// Throws if there is one that has not been asked for.
  void refuse_others() const;

 private:
  const HttpRequest& http_;
  std::set<std::string> known_;
};

/// The edition in the header If-Match.
std::optional<std::string> edition_wanted(const HttpRequest& http);

}  // namespace sfn::web
