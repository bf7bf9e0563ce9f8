#include "tools/sfntool/hls_player.h"

#include <fmt/core.h>

#include "firmware/core/hls/injector.h"
#include "platform/process.h"

namespace sfn::tool {
namespace {

constexpr int kMostFailuresInARow = 3;

}  // namespace

BitRate burst_rate_for(BitRate peak) {
  return {std::clamp<std::int64_t>(peak.per_second, 10'000'000, 50'000'000) * 4};
}

SegmentStore::SegmentStore(hls::Fetcher::Settings settings)
    : thread_([this, own = std::move(settings)](const std::stop_token& stop) { run(stop, own); }) {}

bool SegmentStore::full() {
  return fetched_.with([](const Fetched& fetched) {
    Ticks time{};
    std::size_t bytes = 0;
    for (const auto& media : fetched.segments) {
      time += std::max<Ticks>(media.segment.duration, 100ms);
      bytes += media.packets.size() * ts::kPacketSize;
    }
    return time >= kMostTime || bytes >= kMostBytes;
  });
}

void SegmentStore::run(const std::stop_token& stop, hls::Fetcher::Settings settings) {
  hls::Fetcher fetcher{std::move(settings), stop,
                       [](const std::string& text) { fmt::print(stderr, "{}\n", text); }};
  std::exception_ptr failure;
  // Once it has played, a lost segment is passed over.
  for (int allowed = 0; platform::nap(full() ? 50ms : 0ms, stop);) {
    try {
      if (full()) continue;
      auto media = fetcher.next();
      if (!media) break;
      peak_ = fetcher.peak();
      fetched_.with([&](Fetched& fetched) { fetched.segments.push_back(std::move(*media)); });
      allowed = kMostFailuresInARow;
    } catch (const std::exception& error) {
      if (stop.stop_requested()) break;
      if (allowed-- == 0) {
        failure = std::current_exception();
        break;
      }
      fmt::print(stderr, "passed over: {}\n", error.what());
    }
  }
  fetched_.with([&](Fetched& fetched) {
    fetched.ended = true;
    fetched.failure = failure;
  });
}

std::optional<hls::Media> SegmentStore::take() {
  std::optional<hls::Media> media;
  const auto look = [&](Fetched& fetched) {
    if (fetched.segments.empty() && fetched.failure) std::rethrow_exception(fetched.failure);
    if (fetched.segments.empty()) return fetched.ended;
    media = std::move(fetched.segments.front());
    fetched.segments.pop_front();
    return true;
  };
  while (!platform::stop_requested() && !fetched_.with(look)) {
    platform::sleep_until(platform::uptime() + 2ms);
  }
  return media;
}

HlsPipe::HlsPipe(const std::string& url)
    : store_({.url = url}), pipe_([this](const StreamPipe::Write& write) {
        hls::Injector injector{burst_rate_for(store_.peak()), true};
        for (auto media = std::move(first_); media; media = store_.take()) {
          injector.add(std::move(*media), 0s);
          std::vector<ts::Packet> packets;
          while (!injector.empty()) packets.push_back(injector.pop(injector.due()));
          write(packets);
        }
      }) {}

HlsPipe::~HlsPipe() {
  pipe_.close();
  store_.stop();
}

}  // namespace sfn::tool
