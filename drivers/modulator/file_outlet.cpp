#include "drivers/modulator/file_outlet.h"

#include <fcntl.h>

#include <algorithm>
#include <filesystem>

#include "drivers/modulator/device_outlet.h"
#include "platform/thread.h"

namespace sfn::modulator {
namespace {

constexpr std::size_t kLargestWrite = std::size_t{1} << 20U;

}  // namespace

FileOutlet::FileOutlet(platform::Descriptor file)
    : file_(std::move(file)), thread_([this](const std::stop_token& stop) { run(stop); }) {}

std::size_t FileOutlet::send(ts::Packets packets, const Schedule& /*schedule*/) {
  ts::Packets left = packets;
  const auto fill = [&](Chunk& chunk) { left = chunk.fill(left); };
  while (!left.empty() && chunks_.push_in_place(fill)) {
  }
  flowing_ = left.empty();
  return packets.size() - left.size();
}

void FileOutlet::run(const std::stop_token& stop) {
  ts::Bytes unwritten;
  for (bool going = true;;) {
    while (unwritten.size() < kLargestWrite) {
      const auto chunk = chunks_.pop();
      if (!chunk) break;
      const auto bytes = ts::as_bytes(chunk->packets());
      unwritten.insert(unwritten.end(), bytes.begin(), bytes.end());
    }
    // What a full disk refuses is tried again. Meanwhile the ring fills, which raises the alarm.
    const ssize_t count =
        unwritten.empty() ? 0 : ::write(file_.get(), unwritten.data(), unwritten.size());
    if (count > 0) {
      unwritten.erase(unwritten.begin(), unwritten.begin() + count);
    } else if (going) {
      going = platform::nap(10ms, stop);
    } else {
      return;
    }
  }
}

std::unique_ptr<Outlet> open_outlet_at(const std::string& name, bool create) {
  // Opening it afresh gives a pipe that does not block here, and still blocks for other writers.
  const std::string path = name == "-" && !create ? "/dev/stdout" : name;
  std::error_code ignored;
  const auto found = std::filesystem::status(path, ignored);
  if (is_other(found) || (!create && !is_regular_file(found)))
    return std::make_unique<DeviceOutlet>(path);
  return std::make_unique<FileOutlet>(
      platform::open_named(path, O_WRONLY | (create ? O_CREAT | O_TRUNC : O_APPEND)));
}

}  // namespace sfn::modulator
