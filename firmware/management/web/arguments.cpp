#include "firmware/management/web/arguments.h"

#include <fmt/format.h>

#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/text.h"

namespace sfn::web {

std::string Arguments::text(const char* name) {
  known_.insert(name);
  return ts::printable(lookup(http_.arguments, name));
}

std::uint64_t Arguments::number(const char* name) {
  return std::strtoull(text(name).c_str(), nullptr, 10);
}

std::optional<Utc> Arguments::time(const char* name) {
  const auto parsed = parse_utc(text(name));
  if (parsed || !http_.arguments.contains(name)) return parsed;
  throw std::invalid_argument{fmt::format("{} must be a time such as 2027-03-01T02:00:00Z", name)};
}

bool Arguments::flag(const char* name) {
  const std::string value = text(name);
  if (!http_.arguments.contains(name) || value == "false" || value == "0") return false;
  static const std::set<std::string> yes{"", "1", "true", "True", "yes", "on"};
  if (http_.method == "GET" || yes.contains(value)) return true;
  throw std::invalid_argument{fmt::format("{} must be true or false; nothing has changed", name)};
}

void Arguments::refuse_others() const {
  for (const auto& [name, value] : http_.arguments) {
    if (known_.contains(name)) continue;
    throw std::invalid_argument{
        fmt::format("unknown argument \"{}\", so nothing has changed; this request takes {}{}",
                    name.substr(0, 100), known_.empty() ? "none" : "", fmt::join(known_, ", "))};
  }
}

std::optional<std::string> edition_wanted(const HttpRequest& http) {
  std::string tag = lookup(http.headers, "if-match");
  if (!http.headers.contains("if-match") || tag == "*") return {};
  std::erase(tag, '"');
  return ts::printable(tag);
}

}  // namespace sfn::web
