#include "tools/sfntool/terminal.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include <cmath>
#include <stdexcept>

#include "firmware/core/time/calendar.h"

namespace sfn::tool {

Progress::Progress(bool silent)
    : silent_(silent), terminal_(!silent && isatty(STDERR_FILENO) != 0) {}

bool Progress::due() {
  if (!terminal_ || platform::uptime() < next_) return false;
  next_ = platform::uptime() + 200ms;
  return true;
}

void Progress::show(const std::string& line) {
  winsize size{};
  const bool sized = ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0;
  fmt::print(stderr, "\r{}\033[K", line.substr(0, sized ? size.ws_col - 1U : 79U));
  shown_ = true;
}

void Progress::say(const std::string& line) {
  clear();
  if (!silent_) fmt::print(stderr, "{}\n", line);
}

void Progress::clear() {
  if (shown_) static_cast<void>(std::fputs("\r\033[K", stderr));
  shown_ = false;
}

Utc date_option(std::string_view flag, const std::string& text) {
  if (const auto date = parse_utc(text)) return *date;
  throw std::invalid_argument{fmt::format(
      "{}: \"{}\" is no date; write it as in 2026-03-01T12:00:00Z or 2026-03-01T13:00:00+01:00",
      flag, text)};
}

std::optional<net::StreamUrl> url_option(std::string_view flag, const std::string& text,
                                         net::Direction direction) {
  const auto end = text.find("://");
  if (end == std::string::npos) return {};
  // The advice of read_stream_url() for an SRT address is about settings, which a tool has not.
  if (const auto scheme = net::split_url(text.substr(0, end + 3)).scheme;
      scheme != "rtp" && scheme != "udp") {
    throw std::invalid_argument{
        fmt::format("{}: an address must begin with rtp:// or udp://", flag)};
  }
  try {
    return net::read_stream_url(text, direction);
  } catch (const std::invalid_argument& error) {
    throw std::invalid_argument{fmt::format("{}: {}", flag, error.what())};
  }
}

void refuse_option(std::string_view flag, const std::string& text, std::string_view wanted) {
  throw std::invalid_argument{fmt::format("{}: \"{}\" is not {}", flag, text, wanted)};
}

BitRate rate_option(std::string_view flag, const std::string& text) {
  char* end = nullptr;
  double value = std::strtod(text.c_str(), &end);
  const std::string_view unit{end};
  value *= unit == "M" ? 1e6 : 1;
  value *= unit == "k" ? 1e3 : 1;
  if (!(value >= 1e4 && value <= 2e9) || !(unit.empty() || unit == "M" || unit == "k")) {
    refuse_option(flag, text, "a rate from 10k to 2000M bit/s, such as 38.5M");
  }
  return {std::llround(value)};
}

}  // namespace sfn::tool
