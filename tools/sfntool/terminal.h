#pragma once

#include <fmt/core.h>

#include "drivers/net/url.h"
#include "firmware/core/time/period.h"
#include "platform/clock.h"
#include "platform/words.h"

namespace sfn::tool {

/// One line of standard error that is rewritten as work goes on, if that is a terminal.
class Progress {
 public:
  /// A `silent` one prints nothing at all.
  explicit Progress(bool silent = false);
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress() { clear(); }

  /// True a few times a second.
  bool due();
  void show(const std::string& line);
  /// Prints a line that stays.
  void say(const std::string& line);
  void clear();

 private:
  bool silent_;
  bool terminal_;
  bool shown_ = false;
  platform::Uptime next_{};
};

// These throw std::invalid_argument, naming the flag.
[[noreturn]] void refuse_option(std::string_view flag, const std::string& text,
                                std::string_view wanted);
BitRate rate_option(std::string_view flag, const std::string& text);
Utc date_option(std::string_view flag, const std::string& text);
/// Nothing if `text` is a file's name. A refusal repeats no option's value, which may be a secret.
std::optional<net::StreamUrl> url_option(std::string_view flag, const std::string& text,
                                         net::Direction direction);

}  // namespace sfn::tool
