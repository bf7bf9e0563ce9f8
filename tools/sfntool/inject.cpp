#include <fcntl.h>

#include "firmware/core/hls/injector.h"
#include "platform/process.h"
#include "tools/sfntool/commands.h"
#include "tools/sfntool/hls_player.h"
#include "tools/sfntool/stream_outputs.h"
#include "tools/sfntool/terminal.h"

namespace sfn::tool {
namespace {

/// A receiver's buffer marks: H stops the flow, and L starts it again.
class Marks {
 public:
  explicit Marks(const std::string& path) {
    if (!path.empty()) line_ = platform::open_named(path, O_RDONLY | O_NONBLOCK | O_NOCTTY);
  }

  void wait_for_room() {
    while (line_ && !platform::stop_requested()) {
      for (char mark = 0; ::read(line_.get(), &mark, 1) == 1;) {
        if (mark == 'H' || mark == 'L') high_ = mark == 'H';
      }
      if (!high_) return;
      platform::sleep_until(platform::uptime() + 1ms);
    }
  }

 private:
  platform::Descriptor line_;
  bool high_ = false;
};

/// A datagram's worth of what is due. Each packet moves `now` on to its own time.
std::vector<ts::Packet> next_batch(hls::Injector& injector, Ticks& now) {
  std::vector<ts::Packet> batch;
  while (!injector.empty() && batch.size() < rtp::kPacketsPerDatagram &&
         injector.due() <= now + 1ms) {
    now = std::max(now, injector.due());
    batch.push_back(injector.pop(now));
  }
  return batch;
}

}  // namespace

int inject(const InjectOptions& options) {
  StreamOutputs output{{options.output}};
  hls::Fetcher::Settings settings{options.url, options.ca_file, options.bandwidth.has_value()};
  if (options.bandwidth) settings.bandwidth = BitRate{*options.bandwidth};
  Marks marks{options.marks};
  platform::catch_stop_signals();
  SegmentStore store{settings};
  auto media = store.take();
  if (!media && !platform::stop_requested())
    throw std::runtime_error{"the playlist has no segments"};

  const BitRate rate = options.burst_rate.empty() ? burst_rate_for(store.peak())
                                                  : rate_option("--burst-rate", options.burst_rate);
  if (rate <= store.peak())
    throw std::invalid_argument{"--burst-rate must be above the highest variant's"};
  hls::Injector injector{rate, !options.marks.empty()};
  const platform::Uptime began = platform::uptime();
  Ticks now{};
  std::int64_t segments = 0;
  for (; media; media = store.take(), ++segments) {
    injector.add(std::move(*media), options.unpaced ? now : platform::uptime() - began);
    while (!injector.empty() && !platform::stop_requested()) {
      marks.wait_for_room();
      if (!options.unpaced) platform::sleep_until(began + injector.due());
      now = options.unpaced ? injector.due() : platform::uptime() - began;
      const auto batch = next_batch(injector, now);
      output.write(batch, began + now);
      // The end of a burst must not wait through the silence.
      output.flush(began + now);
    }
  }
  output.finish();
  output.check_sent();
  fmt::print(stderr, "{} sent\n", counted(segments, "segment"));
  return platform::kExitGood;
}

}  // namespace sfn::tool
