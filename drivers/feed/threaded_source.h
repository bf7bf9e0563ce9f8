#pragma once

#include <thread>

#include "drivers/feed/source.h"
#include "firmware/core/ts/chunk.h"
#include "platform/ring.h"

namespace sfn::feed {

/// Runs a file's or a device's source on a thread of its own, since opening or reading either
/// can wait on a disk or a driver.
class ThreadedSource final : public Source {
 public:
  using Open = std::function<std::unique_ptr<Source>(Sink)>;

  ThreadedSource(const Open& open, Sink sink);

  /// Throws what the source has thrown, once all before that is passed on.
  bool poll(Uptime now, bool needs_data) override;
  bool ended() const override { return ended_; }
  bool is_recording() const override { return recording_; }

 private:
  struct Chunk {
    std::size_t lost = 0;
    bool broken = false;
    ts::Chunk<64> load{};
  };

  void run(const std::stop_token& stop);
  void queue(ts::Batch batch);

  Sink sink_;
  std::unique_ptr<Source> source_;
  bool recording_;
  // 120 ms at 200 Mbit/s. While it is full, the stream waits in the kernel.
  platform::Ring<Chunk> chunks_{256};
  std::stop_token stop_;
  std::exception_ptr failure_;
  std::atomic<bool> done_{false};
  bool ended_ = false;
  std::jthread thread_;
};

}  // namespace sfn::feed
