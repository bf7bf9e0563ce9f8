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
    bool descrambled = false;
  };

  Directory() = default;
  /// `streams` are the feeds' own ids, where an SDT gives them.
  Directory(const Plan& plan, const PerFeed<std::optional<ts::StreamAddress>>& streams);

  /// A service may be in several streams.
  std::span<const Listing> listings(const ServiceSource& source) const;
  /// A service that is on air nowhere keeps its ids.
  ts::ServiceAddress on_air(const ts::ServiceAddress& in_feed) const;

  /// Under stream rules 1, these two change nothing.
  void readdress_links(ts::Descriptors& descriptors, const ServiceSource& owner) const;
  void readdress_event_links(ts::Bytes& section) const;

 private:
  std::optional<ts::ServiceAddress> address_of(const ServiceSource& source) const;
  void add(const ServiceSource& source, const Listing& listing);

  bool readdresses_ = false;
  PerFeed<std::optional<ts::StreamAddress>> streams_;
  std::map<ServiceSource, std::vector<Listing>> listings_;
  std::map<ts::ServiceAddress, ts::ServiceAddress> on_air_;
};

Directory make_directory(const Plan& plan, const PerFeed<SourceTables>& feeds);

}  // namespace sfn::engine
