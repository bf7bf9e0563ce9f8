#include "firmware/core/engine/directory.h"

namespace sfn::engine {

Directory::Directory(const Plan& plan, PerFeed<std::optional<ts::StreamAddress>> streams)
    : readdresses_(plan.follows(StreamRules::kSecond)), streams_(std::move(streams)) {
  streams_.resize(plan.feeds.size());
  std::size_t rank = 0;
  for (const auto& service : plan.services) {
    listings_[{service.feed, {}, service.id}].push_back(
        {{plan.address(service.lane), service.output_id}, service.lane, rank++});
    if (service.key) descrambled_.insert({service.feed, {}, service.id});
  }
  for (const auto& stream : plan.other_streams) {
    for (const auto& service : stream.services) {
      if (!service.source) continue;
      listings_[*service.source].push_back({{stream.address, service.id}, {}, rank++});
      if (service.descrambled) descrambled_.insert(*service.source);
    }
  }
  for (const auto& [source, own] : listings_) {
    if (!source.stream) listed_feeds_.insert(source.feed);
  }
}

unsigned Directory::unidentified_feeds() const {
  return static_cast<unsigned>(
      std::ranges::count_if(listed_feeds_, [this](FeedIndex feed) { return !streams_[feed]; }));
}

void Directory::follow(const PerFeed<SourceTables>& feeds) {
  for (const FeedIndex feed : feeds.indices()) {
    const auto& sdt = feeds[feed].sdt();
    streams_[feed].reset();
    if (!sdt || sdt->bodies.front().size() < 2) continue;
    streams_[feed] = {ts::NetworkId{ts::load16(sdt->bodies.front(), 0)},
                      ts::StreamId{sdt->extension}};
  }
}

std::optional<ts::ServiceAddress> Directory::address_of(const ServiceSource& source) const {
  const auto& stream = source.stream ? source.stream : streams_[source.feed];
  return stream ? std::optional{ts::ServiceAddress{*stream, source.id}} : std::nullopt;
}

std::span<const Directory::Listing> Directory::listings(const ServiceSource& source) const {
  const auto found = listings_.find(source);
  return found == listings_.end() ? std::span<const Listing>{} : found->second;
}

/// Links go to the first listing, so to this multiplex if it has the service.
ts::ServiceAddress Directory::on_air(const ts::ServiceAddress& in_feed) const {
  const Listing* first = nullptr;
  const auto consider = [&](const ServiceSource& source) {
    const auto own = listings(source);
    if (!own.empty() && (first == nullptr || own.front().rank < first->rank)) first = own.data();
  };
  for (const FeedIndex feed : streams_.indices()) {
    consider({feed, in_feed.stream, in_feed.id});
    if (streams_[feed] == in_feed.stream) consider({feed, {}, in_feed.id});
  }
  return first == nullptr ? in_feed : first->address;
}

void Directory::readdress_links(ts::Descriptors& descriptors, const ServiceSource& owner) const {
  const auto here = address_of(owner);
  if (readdresses_ && here)
    ts::readdress_links(descriptors, *here, std::bind_front(&Directory::on_air, this));
}

void Directory::readdress_event_links(ts::Bytes& section) const {
  if (readdresses_) ts::readdress_event_links(section, std::bind_front(&Directory::on_air, this));
}

}  // namespace sfn::engine
