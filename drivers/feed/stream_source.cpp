#include "drivers/feed/stream_source.h"

#include <fcntl.h>
#include <linux/dvb/dmx.h>
#include <sys/ioctl.h>

namespace sfn::feed {
namespace {

constexpr Ticks kReopenDelay = 200ms;
constexpr unsigned long kDvbBuffer = 8UL << 20U;
constexpr int kPipeBuffer = 1 << 20;
constexpr std::uint16_t kAllPids = 0x2000;

}  // namespace

void StreamSource::open() {
  file_ = platform::Descriptor{
      path_ == "-" ? ::dup(STDIN_FILENO)
                   : ::open(path_.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC | O_NOCTTY)};
  if (!file_) return;
  fcntl(file_.get(), F_SETFL, O_NONBLOCK);
  fcntl(file_.get(), F_SETPIPE_SZ, kPipeBuffer);
  if (!path_.starts_with("/dev/dvb/")) return;
  ioctl(file_.get(), DMX_SET_BUFFER_SIZE, kDvbBuffer);
  if (path_.find("/demux") == std::string::npos) return;
  const dmx_pes_filter_params filter{kAllPids, DMX_IN_FRONTEND, DMX_OUT_TSDEMUX_TAP, DMX_PES_OTHER,
                                     DMX_IMMEDIATE_START};
  if (ioctl(file_.get(), DMX_SET_PES_FILTER, &filter) != 0) file_ = {};
}

void StreamSource::pass_on() {
  for (auto batch = deframer_.next(); !batch.empty(); batch = deframer_.next()) sink_(batch);
}

void StreamSource::close(Uptime now) {
  deframer_.finish();
  pass_on();
  deframer_.reset();
  sink_({.broken = true});
  file_ = {};
  flowing_ = false;
  ended_ = path_ == "-";
  next_attempt_ = now + kReopenDelay;
}

bool StreamSource::poll(Uptime now, bool /*needs_data*/) {
  if (!file_ && !ended_ && now >= next_attempt_) {
    next_attempt_ = now + kReopenDelay;
    open();
  }
  if (!file_) return false;
  const auto room = deframer_.room();
  const ssize_t count = ::read(file_.get(), room.data(), room.size());
  if (count > 0) {
    flowing_ = true;
    deframer_.commit(static_cast<std::size_t>(count));
    pass_on();
  } else if (count < 0 && errno == EOVERFLOW) {
    sink_({.broken = true});
  } else if (count < 0 ? errno != EAGAIN && errno != EINTR : flowing_ || path_ == "-") {
    // A named pipe also reads as ended until its first writer comes.
    close(now);
  }
  return count > 0;
}

bool RecordingSource::poll(Uptime /*now*/, bool needs_data) {
  if (!needs_data || ended_) return false;
  const ts::Batch batch = recording_.next();
  ended_ = batch.empty();
  sink_(batch);
  return !ended_;
}

}  // namespace sfn::feed
