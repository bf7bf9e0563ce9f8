#pragma once

#include <google/protobuf/message_lite.h>

#include "drivers/modulator/slip.h"
#include "platform/clock.h"
#include "platform/descriptor.h"

namespace sfn::modulator {

/// A serial line at 8N1 without flow control, non-blocking. Empty if it cannot be opened.
platform::Descriptor open_serial(const std::string& path, int baud);

/// Protocol Buffers messages over a serial line or a socket.
class Line {
 public:
  Line() = default;
  explicit Line(platform::Descriptor file) : file_(std::move(file)) {}

  /// False once the other end has gone.
  bool open() const { return static_cast<bool>(file_); }

  /// A message that the line has no room for is lost, as on a real wire.
  void send(const google::protobuf::MessageLite& message);
  /// Waits up to `timeout`, and calls `found` each time that it has filled `message`.
  void receive(Ticks timeout, google::protobuf::MessageLite& message,
               const std::function<void()>& found);

 private:
  platform::Descriptor file_;
  SlipReader reader_;
};

}  // namespace sfn::modulator
