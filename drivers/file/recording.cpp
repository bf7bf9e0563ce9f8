#include "drivers/file/recording.h"

#include <fmt/core.h>

#include <filesystem>
#include <set>

namespace sfn::file {
namespace {

constexpr std::int64_t kLongestSyncSearch = std::int64_t{32} << 20;

std::optional<net::Endpoint> flow_in(const std::string& path) {
  const auto hash = path.rfind('#');
  std::error_code ignored;
  if (hash == std::string::npos || std::filesystem::exists(path, ignored)) return {};
  return net::parse_endpoint(std::string_view{path}.substr(hash + 1));
}

}  // namespace

Recording::Recording(const std::string& path, const std::string& name)
    : flow_(flow_in(path)),
      source_(flow_ ? path.substr(0, path.rfind('#')) : path),
      name_(name.empty() ? source_.name() : name),
      losses_(LossList::beside(path)) {
  std::array<std::uint8_t, 4> start{};
  std::size_t size = 0;
  for (std::size_t count = 1; count > 0 && size < start.size(); size += count) {
    count = source_.read(std::span{start}.subspan(size));
  }
  is_capture_ = Capture::recognises(std::span{start}.first(size));
  rewind();
}

std::vector<std::string> Recording::warnings() const {
  return capture_ && source_.position() >= warned_until_ ? capture_->warnings() : warnings_;
}

void Recording::rewind() {
  warnings_ = warnings();
  if (capture_) warned_until_ = std::max(warned_until_, source_.position());
  capture_.reset();
  source_.rewind();
  deframer_.reset();
  ended_ = false;
  next_loss_ = 0;
  given_ = 0;
  rest_ = {};
}

void Recording::start_last_pass() {
  rewind();
  source_.keep_nothing();
}

ts::Batch Recording::next() {
  ts::Batch batch = rest_.empty() ? next_in_file() : std::exchange(rest_, {});
  follows_silence_ = false;
  const auto& losses = losses_.losses;
  for (; !batch.empty() && next_loss_ < losses.size() && losses[next_loss_].before <= given_;
       ++next_loss_) {
    batch.lost += losses[next_loss_].lost;
    batch.broken |= losses[next_loss_].broken;
    follows_silence_ |= losses[next_loss_].silent;
  }
  if (next_loss_ < losses.size() && !batch.empty()) {
    const auto count = std::min(batch.packets.size(),
                                static_cast<std::size_t>(losses[next_loss_].before - given_));
    rest_ = {batch.packets.subspan(count)};
    batch.packets = batch.packets.first(count);
  }
  given_ += std::ssize(batch.packets);
  return batch;
}

ts::Batch Recording::next_in_file() {
  if (is_capture_) {
    if (!capture_) capture_ = std::make_unique<Capture>(source_, flow_);
    return capture_->next();
  }
  for (;;) {
    const auto batch = deframer_.next();
    if (deframer_.packet_size() == 0 && (ended_ || source_.position() > kLongestSyncSearch)) {
      throw std::runtime_error{fmt::format(
          "{} is no transport stream: {}", name(),
          source_.position() == 0 ? "it is empty"
                                  : "it has no run of sync bytes 188, 192 or 204 bytes apart, and "
                                    "is no pcap or pcapng capture")};
    }
    if (!batch.empty() || ended_) return batch;
    const std::size_t count = source_.read(deframer_.room());
    deframer_.commit(count);
    ended_ = count == 0;
    if (ended_) deframer_.finish();
  }
}

std::string Recording::format() const {
  return is_capture_ ? "a network capture"
                     : fmt::format("{}-byte packets", deframer_.packet_size());
}

ReportedRecording::~ReportedRecording() {
  // A command may open one file several times, as check does for each substitution.
  thread_local std::set<std::string> printed;
  for (const std::string& warning : warnings()) {
    if (printed.insert(warning).second)
      static_cast<void>(std::fputs(("warning: " + warning + "\n").c_str(), stderr));
  }
}

}  // namespace sfn::file
