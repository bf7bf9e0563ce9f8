#pragma once

#include <deque>
#include <thread>

#include "drivers/hls/fetcher.h"
#include "platform/descriptor.h"
#include "platform/thread.h"
#include "tools/sfntool/stream_pipe.h"

namespace sfn::tool {

/// Fetches ahead on a thread of its own, into a bounded store.
class SegmentStore {
 public:
  static constexpr Ticks kMostTime = 30s;
  static constexpr std::size_t kMostBytes = std::size_t{64} << 20U;

  explicit SegmentStore(hls::Fetcher::Settings settings);

  /// Waits for the next segment. Nothing at the end, or on a stop signal. Throws what ended the
  /// fetching, once the store is empty.
  std::optional<hls::Media> take();
  void stop() { thread_.request_stop(); }
  BitRate peak() const { return peak_; }

 private:
  struct Fetched {
    std::deque<hls::Media> segments;
    bool ended = false;
    std::exception_ptr failure;
  };

  void run(const std::stop_token& stop, hls::Fetcher::Settings settings);
  bool full();

  platform::Guarded<Fetched> fetched_;
  std::atomic<BitRate> peak_{};
  std::jthread thread_;
};

/// The injector's stream in a pipe, as fast as that is read, for the head-end.
class HlsPipe {
 public:
  explicit HlsPipe(const std::string& url);
  HlsPipe(const HlsPipe&) = delete;
  HlsPipe& operator=(const HlsPipe&) = delete;
  ~HlsPipe();

  std::string path() const { return pipe_.path(); }
  /// Throws if the stream has ended for a fault.
  void check() const { pipe_.check(); }

 private:
  SegmentStore store_;
  std::optional<hls::Media> first_ = store_.take();
  StreamPipe pipe_;
};

/// Well above the highest variant, which is all that a playlist says of a burst.
BitRate burst_rate_for(BitRate peak);

}  // namespace sfn::tool
