#pragma once

#include "firmware/config/plan_system.h"

namespace sfn::config {

/// The private data specifiers whose layouts of channel numbers differ (ETSI TS 101 162).
inline constexpr std::uint32_t kEacem = 0x28;
inline constexpr std::uint32_t kNordig = 0x29;

/// EN 300 468, 6.2.31.
ts::Descriptor specifier_descriptor(std::uint32_t specifier);

/// Writes the logical channel numbers of a network's streams, for the NIT.
class Channels {
 public:
  struct Service {
    Node node;
    ts::ServiceId id;
  };

  Channels(const Node& network, const engine::Plan& plan);

  /// The descriptors for one stream's services.
  ts::Descriptors describe(std::span<const Service> services) const;

 private:
  struct List {
    int id = 0;
    ts::Bytes header;  ///< All that comes before its services.
  };

  ts::Descriptors describe_lists(std::span<const Service> services) const;
  void check_lists(const Node& service) const;

  std::uint32_t specifier_;
  int channel_bits_;
  std::vector<List> lists_;
};

}  // namespace sfn::config
