#include "tools/sfntool/stream_pipe.h"

#include <fcntl.h>
#include <unistd.h>

#include <csignal>

#include "platform/storage.h"

namespace sfn::tool {

StreamPipe::StreamPipe(std::function<void(const Write&)> make) {
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) platform::throw_errno("cannot make a pipe");
  read_end_ = platform::Descriptor{ends[0]};
  platform::Descriptor write_end{ends[1]};
  static_cast<void>(std::signal(SIGPIPE, SIG_IGN));
  thread_ = std::jthread{[this, make = std::move(make), pipe = std::move(write_end)]() mutable {
    const platform::Descriptor closes_at_the_end = std::move(pipe);
    try {
      make([&](ts::Packets packets) {
        platform::write_all(closes_at_the_end.get(), ts::as_bytes(packets), "a pipe");
      });
    } catch (const std::exception&) {
      failure_.with([](auto& failure) { failure = std::current_exception(); });
    }
  }};
}

void StreamPipe::check() const {
  if (const auto failure = failure_.get()) std::rethrow_exception(failure);
}

}  // namespace sfn::tool
