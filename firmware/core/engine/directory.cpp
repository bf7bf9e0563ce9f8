#include "firmware/core/engine/directory.h"

namespace sfn::engine {

Directory::Directory(const Plan& plan, const PerFeed<std::optional<ts::StreamAddress>>& streams)
    : readdresses_(plan.follows(StreamRules::kSecond)), streams_(streams) {
  for (const auto& service : plan.services) {
    add({service.feed, {}, service.id},
        {{plan.address(service.lane), service.output_id}, service.lane, service.key.has_value()});
  }
  for (const auto& stream : plan.other_streams) {
    for (const auto& service : stream.services) {
      if (service.source)
        add(*service.source, {{stream.address, service.id}, {}, service.descrambled});
    }
  }
}

std::optional<ts::ServiceAddress> Directory::address_of(const ServiceSource& source) const {
  const auto& stream = source.stream ? source.stream : streams_[source.feed];
  return stream ? std::optional{ts::ServiceAddress{*stream, source.id}} : std::nullopt;
}

/// Links go to the first listing, so to this multiplex if it has the service.
void Directory::add(const ServiceSource& source, const Listing& listing) {
  listings_[source].push_back(listing);
  if (const auto address = address_of(source)) on_air_.emplace(*address, listing.address);
}

std::span<const Directory::Listing> Directory::listings(const ServiceSource& source) const {
  const auto found = listings_.find(source);
  return found == listings_.end() ? std::span<const Listing>{} : found->second;
}

ts::ServiceAddress Directory::on_air(const ts::ServiceAddress& in_feed) const {
  const auto found = on_air_.find(in_feed);
  return found == on_air_.end() ? in_feed : found->second;
}

void Directory::readdress_links(ts::Descriptors& descriptors, const ServiceSource& owner) const {
  const auto here = address_of(owner);
  if (readdresses_ && here)
    ts::readdress_links(descriptors, *here, std::bind_front(&Directory::on_air, this));
}

void Directory::readdress_event_links(ts::Bytes& section) const {
  if (readdresses_) ts::readdress_event_links(section, std::bind_front(&Directory::on_air, this));
}

Directory make_directory(const Plan& plan, const PerFeed<SourceTables>& feeds) {
  PerFeed<std::optional<ts::StreamAddress>> streams(feeds.size());
  for (const FeedIndex feed : feeds.indices()) {
    const auto& sdt = feeds[feed].sdt();
    if (!sdt || sdt->bodies.front().size() < 2) continue;
    streams[feed] = {ts::NetworkId{ts::load16(sdt->bodies.front(), 0)},
                     ts::StreamId{sdt->extension}};
  }
  return {plan, streams};
}

}  // namespace sfn::engine
