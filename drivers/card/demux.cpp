#include "drivers/card/demux.h"

namespace sfn::card {
namespace {

constexpr Ticks kLookForDemuxEvery = 500ms;

}  // namespace

std::string find_demux(const Settings& settings) {
  const std::string own = settings.demux_device(settings.demux.value_or(settings.frontend));
  return settings.demux || ::access(own.c_str(), F_OK) == 0 ? own : settings.demux_device(0);
}

bool DemuxSource::poll(platform::Uptime now, bool needs_data) {
  if (now >= next_look_) {
    next_look_ = now + kLookForDemuxEvery;
    if (const std::string path = find_demux(settings_); std::exchange(path_, path) != path)
      stream_ = std::make_unique<feed::StreamSource>(path, sink_);
  }
  const bool busy = stream_->poll(now, needs_data);
  if (busy) next_look_ = now + kLookForDemuxEvery;
  return busy;
}

}  // namespace sfn::card
