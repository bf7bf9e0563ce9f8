#pragma once

#include "firmware/core/engine/source_tables.h"
#include "firmware/core/ts/links.h"

namespace sfn::engine {

/// The ids that the feeds' services have on air, in this multiplex or in the network's others.
class Directory {
 public:
  struct Listing {
    ts::ServiceAddress address;
    std::optional<LaneIndex> lane;  ///< None in another stream.
    std::size_t rank = 0;           ///< Its place among all the plan's listings.
  };

  /// `streams` are the feeds' own ids, where an SDT gives them.
  Directory(const Plan& plan, PerFeed<std::optional<ts::StreamAddress>> streams);

  /// Learns the feeds' own ids from their SDTs.
  void follow(const PerFeed<SourceTables>& feeds);

  /// A service may be in several streams.
  std::span<const Listing> listings(const ServiceSource& source) const;
  /// Whether any of its listings says so.
  bool is_descrambled(const ServiceSource& source) const { return descrambled_.contains(source); }
  /// A service that is on air nowhere keeps its ids.
  ts::ServiceAddress on_air(const ts::ServiceAddress& in_feed) const;

  /// How many feeds have listed services of their own, and no SDT to give their ids.
  unsigned unidentified_feeds() const;

  /// Under stream rules 1, these two change nothing.
  void readdress_links(ts::Descriptors& descriptors, const ServiceSource& owner) const;
  void readdress_event_links(ts::Bytes& section) const;

 private:
  std::optional<ts::ServiceAddress> address_of(const ServiceSource& source) const;

  bool readdresses_ = false;
  PerFeed<std::optional<ts::StreamAddress>> streams_;
  std::map<ServiceSource, std::vector<Listing>> listings_;
  std::set<ServiceSource> descrambled_;
  std::set<FeedIndex> listed_feeds_;
};

}  // namespace sfn::engine
