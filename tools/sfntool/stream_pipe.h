#pragma once

#include <functional>
#include <thread>

#include "firmware/core/ts/packet.h"
#include "platform/descriptor.h"
#include "platform/thread.h"

namespace sfn::tool {

/// A stream that a thread makes as fast as it is read, for code that reads recordings.
class StreamPipe {
 public:
  using Write = std::function<void(ts::Packets)>;

  /// `make` runs on the thread. Its writes throw once the pipe has been closed.
  explicit StreamPipe(std::function<void(const Write&)> make);
  StreamPipe(const StreamPipe&) = delete;
  StreamPipe& operator=(const StreamPipe&) = delete;
  ~StreamPipe() { close(); }

  std::string path() const { return "/dev/fd/" + std::to_string(read_end_.get()); }
  /// Throws if the stream has ended for a fault.
  void check() const;
  /// Whoever has opened path() must have closed it.
  void close() { read_end_ = {}; }

 private:
  platform::Descriptor read_end_;
  platform::Guarded<std::exception_ptr> failure_;
  std::jthread thread_;
};

}  // namespace sfn::tool
