#pragma once

#include "drivers/card/frontend.h"
#include "drivers/feed/stream_source.h"

namespace sfn::card {

/// The demux that the settings name. Otherwise it is the one with the frontend's number, or demux0
/// if the card has no such demux: its frontends then share that one.
std::string find_demux(const Settings& settings);

/// All the PIDs of a card's demux. It looks for the demux again while nothing comes, since the card
/// may appear after the daemon has started.
class DemuxSource final : public feed::Source {
 public:
  DemuxSource(const Settings& settings, feed::Sink sink)
      : settings_(settings), sink_(std::move(sink)) {}

  bool poll(platform::Uptime now, bool needs_data) override;

 private:
  Settings settings_;
  feed::Sink sink_;
  std::string path_;
  std::unique_ptr<feed::StreamSource> stream_;
  platform::Uptime next_look_ = platform::kBeforeBoot;
};

}  // namespace sfn::card
