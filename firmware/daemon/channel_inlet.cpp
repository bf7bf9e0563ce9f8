#include "firmware/daemon/channel_inlet.h"

namespace sfn::daemon {

void ChannelInlet::read(channel::Listener& listener, Utc now, Ticks doubt,
                        const channel::Listener::Sink& sink) {
  listener.begin(now, doubt);
  for (std::size_t left = kCapacity; left > 0; --left) {
    const auto packet = packets_.pop();
    if (!packet) break;
    listener.take(*packet, sink);
  }
}

void ChannelInlet::discard() {
  for (std::size_t left = kCapacity; left > 0 && packets_.pop();) --left;
}

proto::Status::Messages describe_reception(const channel::Reception& reception) {
  proto::Status::Messages messages;
  messages.set_accepted(static_cast<std::uint64_t>(reception.accepted));
  messages.set_untrusted(static_cast<std::uint64_t>(reception.untrusted));
  messages.set_forged(static_cast<std::uint64_t>(reception.forged));
  messages.set_stale(static_cast<std::uint64_t>(reception.stale));
  messages.set_malformed(static_cast<std::uint64_t>(reception.malformed));
  messages.set_unchecked(static_cast<std::uint64_t>(reception.unchecked));
  return messages;
}

void find_refusals(const channel::Reception& before, const channel::Reception& after,
                   Conditions& conditions) {
  const auto add = [&](bool holds, const char* subject, const std::string& which) {
    if (holds)
      conditions.push_back(
          {AlarmKind::kChannelRefused, subject, "the channel has messages " + which});
  };
  add(after.untrusted > before.untrusted, "untrusted", "from a key that is not in the settings");
  add(after.forged > before.forged, "forged", "with a wrong signature");
  add(after.stale > before.stale, "stale", "that are replayed, or not of this time");
}

}  // namespace sfn::daemon
