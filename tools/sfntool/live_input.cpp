#include "tools/sfntool/live_input.h"

#include "drivers/feed/network_source.h"
#include "drivers/file/stream_writer.h"
#include "drivers/net/socket_port.h"
#include "firmware/core/time/calendar.h"
#include "platform/process.h"
#include "tools/sfntool/terminal.h"

namespace sfn::tool {
namespace {

constexpr Ticks kWaitsForFirstPacket = 5s;
constexpr Ticks kReordersWithin = 50ms;

/// An interrupt ends it early, and what has come by then is used.
void capture(const net::StreamUrl& url, const std::string& name, Ticks length,
             const std::string& path) {
  file::StreamWriter writer{path, platform::utc_now()};
  std::optional<Uptime> first;
  std::int64_t bytes = 0;
  net::SocketPort port;
  const feed::Path way{&port, url.where};
  feed::NetworkSource source{{&way, 1}, false, kReordersWithin, [&](const ts::Batch& batch) {
                               if (!first && !batch.packets.empty()) first = platform::uptime();
                               writer.note({.lost = batch.lost, .broken = batch.broken});
                               writer.write(batch.packets);
                               bytes += std::ssize(ts::as_bytes(batch.packets));
                             }};
  platform::catch_stop_signals();
  Progress progress;
  const Uptime began = platform::uptime();
  for (Uptime now = began; !platform::stop_requested(); now = platform::uptime()) {
    if (now >= (first ? *first + length : began + kWaitsForFirstPacket)) break;
    if (bytes >= file::ByteSource::kLargestSpool)
      return progress.say("warning: only the first 1 GiB is used");
    if (progress.due())
      progress.show(fmt::format("listening to {}: {} MB", name, bytes / 1'000'000));
    const bool busy = port.poll(now) > 0;
    if (!source.poll(now, true) && !busy) platform::sleep_until(now + 2ms);
  }
  if (!first)
    throw std::runtime_error{fmt::format("no transport stream has come from {} in {}", name,
                                         to_string(kWaitsForFirstPacket))};
  if (const auto overruns = port.status().overruns; overruns > 0) {
    progress.say(fmt::format(
        "warning: this computer was too slow for {}, so those losses are not the stream's",
        counted(overruns, "datagram")));
  }
}

}  // namespace

FileOrAddress::TemporaryFolder::~TemporaryFolder() {
  std::error_code ignored;
  if (!path.empty()) std::filesystem::remove_all(path, ignored);
}

FileOrAddress::FileOrAddress(const std::string& input, int seconds)
    : recording_(fetch(input, seconds), input.find("://") != std::string::npos ? input : "") {}

std::string FileOrAddress::fetch(const std::string& input, int seconds) {
  const auto url = url_option("the input", input, net::Direction::kIn);
  if (!url) return input;
  std::string folder = std::filesystem::temp_directory_path() / "sfnsync-XXXXXX";
  if (mkdtemp(folder.data()) == nullptr)
    platform::throw_errno("cannot make a temporary folder for " + input);
  folder_.path = folder;
  capture(*url, input, seconds * 1s, folder + "/live.ts");
  return folder + "/live.ts";
}

}  // namespace sfn::tool
