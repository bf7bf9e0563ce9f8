#include "drivers/feed/network_source.h"

namespace sfn::feed {

NetworkSource::NetworkSource(std::span<const Path> paths, bool fec, Ticks patience, Sink sink)
    : receiver_(patience, std::move(sink)) {
  for (std::size_t path = 0; path < paths.size(); ++path) {
    net::Port* port = paths[path].port;
    const net::Subscription& subscription = paths[path].subscription;
    port->listen(subscription, [this, path, port](ts::ByteView bytes, Uptime now) {
      if (port->follows_loss()) receiver_.note_loss(path);
      receiver_.take(bytes, now, path, port->sender());
    });
    if (!fec) continue;
    for (const int offset : {rtp::kColumnPortOffset, rtp::kRowPortOffset}) {
      port->listen({subscription.to.with_port_offset(offset), subscription.source},
                   [this, port](ts::ByteView bytes, Uptime now) {
                     receiver_.take_fec(bytes, now, port->sender());
                   });
    }
  }
}

bool NetworkSource::poll(Uptime now, bool /*needs_data*/) {
  receiver_.expire(now);
  return false;
}

}  // namespace sfn::feed
