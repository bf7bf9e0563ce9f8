#pragma once

#include <optional>
#include <vector>

#include "drivers/net/address.h"
#include "platform/clock.h"
#include "platform/descriptor.h"

namespace sfn::panel {

enum class Key : std::uint8_t { kUp, kDown, kEnter, kEscape, kLeft, kRight };

struct Size {
  std::size_t columns = 0;
  std::size_t rows = 0;
};

/// A client of LCDd with one screen of plain lines. Any failure throws.
class Lcdd {
 public:
  explicit Lcdd(const net::Endpoint& server);

  Size size() const { return size_; }
  /// The lines are printable ASCII.
  void show(const std::vector<std::string>& lines);
  /// Bit i switches output i.
  void set_outputs(unsigned bits);
  std::optional<Key> wait_for_key(Ticks timeout);

 private:
  void send(const std::string& command);
  std::optional<std::string> read_line(platform::Uptime deadline);

  platform::Descriptor socket_;
  std::string incoming_;
  Size size_;
  std::vector<std::string> shown_;
  std::optional<unsigned> outputs_;
};

}  // namespace sfn::panel
