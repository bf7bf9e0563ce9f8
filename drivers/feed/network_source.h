#pragma once

#include "drivers/feed/source.h"

namespace sfn::feed {

struct Path {
  net::Port* port = nullptr;
  net::Subscription subscription;
};

/// UDP or RTP on one path, or the same RTP on two. The ports' owner polls them.
class NetworkSource : public Source {
 public:
  NetworkSource(std::span<const Path> paths, bool fec, Ticks patience, Sink sink);

  bool poll(Uptime now, bool needs_data) override;
  SourceStatus status() const override { return {.network = receiver_.status()}; }
  bool is_numbered() const override { return receiver_.framing() == rtp::Framing::kRtp; }

 private:
  rtp::Receiver receiver_;
};

}  // namespace sfn::feed
