#pragma once

#include <map>
#include <memory>

#include "firmware/core/engine/route.h"
#include "firmware/core/engine/stamp.h"

namespace sfn::engine {

/// Descrambles the packets of one feed that are routed with a key.
///
/// CSA is fast only on many packets at once, so it works ahead within the interval. That changes
/// no byte, as each packet is descrambled by itself.
class Descrambler {
 public:
  /// Call this when the interval, the routes or the plan change.
  void forget() {
    for (auto& [check, batch] : batches_) batch.places.clear();
  }

  /// The packet at `place`, in the clear. It is left scrambled if the plan lacks its key, since no
  /// frame of that plan goes out.
  const ts::Packet& clear(const Interval& interval, std::size_t place,
                          std::span<const Route> routes, const Plan& plan);

 private:
  struct Ahead {
    std::vector<std::size_t> places;
    std::vector<ts::Packet> packets;
  };

  std::map<KeyCheck, Ahead> batches_;
};

/// Whether a packet that starts a PES packet has its prefix (ISO/IEC 13818-1, 2.4.3.7). With the
/// wrong key, it has not.
bool starts_pes(const ts::Packet& packet);

/// Removes those that tell a receiver of scrambling.
void drop_scrambling(ts::Descriptors& descriptors);
/// The same in each event of an EIT section, whose free_CA_mode it clears. The CRC is left stale.
void make_events_clear(ts::Bytes& section);

}  // namespace sfn::engine
