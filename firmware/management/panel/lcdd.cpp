#include "firmware/management/panel/lcdd.h"

#include <fmt/core.h>
#include <poll.h>

#include <algorithm>
#include <sstream>

#include "drivers/net/socket_port.h"

namespace sfn::panel {
namespace {

constexpr std::array<std::string_view, 6> kKeyNames{"Up",     "Down", "Enter",
                                                    "Escape", "Left", "Right"};
constexpr std::size_t kLongestLcddLine = 4096;

}  // namespace

Lcdd::Lcdd(const net::Endpoint& server) : socket_(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
  const timeval timeout{2, 0};
  setsockopt(socket_.get(), SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout);
  const sockaddr_in address = net::to_sockaddr(server);
  if (connect(socket_.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    platform::throw_errno("cannot reach LCDd at " + net::to_string(server));
  }
  send("hello");
  std::istringstream greeting{read_line(platform::uptime() + 2s).value_or("")};
  for (std::string word; greeting >> word;) {
    if (word == "wid") greeting >> size_.columns;
    if (word == "hgt") greeting >> size_.rows;
  }
  if (size_.columns < 16 || size_.rows < 2)
    throw std::runtime_error{"LCDd has no display of at least 16x2"};
  size_ = {std::min<std::size_t>(size_.columns, 80), std::min<std::size_t>(size_.rows, 8)};
  send("client_set -name sfnsync");
  send("screen_add site");
  send("screen_set site -priority foreground -heartbeat off -backlight on");
  for (std::size_t row = 0; row < size_.rows; ++row)
    send(fmt::format("widget_add site row{} string", row));
  for (const auto key : kKeyNames) send(fmt::format("client_add_key -shared {}", key));
  shown_.resize(size_.rows);
}

void Lcdd::send(const std::string& command) {
  platform::write_all(socket_.get(), platform::bytes_of(command + '\n'), "to LCDd");
}

void Lcdd::show(const std::vector<std::string>& lines) {
  for (std::size_t row = 0; row < shown_.size(); ++row) {
    const std::string line = row < lines.size() ? lines[row] : "";
    if (std::exchange(shown_[row], line) == line) continue;
    std::string quoted;
    for (const char c : line)
      quoted += c == '"' || c == '\\' ? std::string{'\\', c} : std::string{c};
    send(fmt::format("widget_set site row{} 1 {} \"{} \"", row, row + 1, quoted));
  }
}

void Lcdd::set_outputs(unsigned bits) {
  if (std::exchange(outputs_, bits) != bits) send(fmt::format("output {}", bits));
}

std::optional<std::string> Lcdd::read_line(platform::Uptime deadline) {
  while (incoming_.find('\n') == std::string::npos) {
    pollfd watch{socket_.get(), POLLIN, 0};
    if (::poll(&watch, 1,
               static_cast<int>(
                   std::max<std::int64_t>(0, (deadline - platform::uptime()) / 1ms))) <= 0)
      return {};
    std::array<std::uint8_t, 512> block{};
    const std::size_t count = platform::read_some(socket_.get(), block, "from LCDd");
    if (count == 0 || incoming_.size() > kLongestLcddLine)
      throw std::runtime_error{"LCDd has gone"};
    incoming_ += platform::text_of(std::span{block}.first(count));
  }
  std::string line = incoming_.substr(0, incoming_.find('\n'));
  incoming_.erase(0, line.size() + 1);
  return line;
}

std::optional<Key> Lcdd::wait_for_key(Ticks timeout) {
  const auto deadline = platform::uptime() + timeout;
  while (const auto line = read_line(deadline)) {
    const auto* key =
        line->starts_with("key ") ? std::ranges::find(kKeyNames, line->substr(4)) : kKeyNames.end();
    if (key != kKeyNames.end()) return static_cast<Key>(key - kKeyNames.begin());
  }
  return {};
}

}  // namespace sfn::panel
