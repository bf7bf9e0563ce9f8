#pragma once

#include <map>

#include "firmware/core/dvbt2/baseband.h"
#include "firmware/core/dvbt2/l1.h"
#include "firmware/core/dvbt2/piping.h"
#include "firmware/core/ts/addressing.h"

namespace sfn::dvbt2 {

/// Where one PLP is in a transport stream.
struct PlpAddress {
  ts::Pid pid{};  ///< Of the T2-MI.
  PlpId plp{};
};

/// A T2-MI packet, decoded as far as its type and its CRC allow.
struct T2miItem {
  T2miPacket packet;
  bool sound = false;
  bool follows = true;  ///< Its packet_count is the next.

  std::optional<PlpId> plp{};  ///< Set for a baseband frame, as are the next five.
  int frame_index = 0;
  bool starts_interleaving_frame = false;
  std::optional<BasebandHeader> header{};
  bool baseband_follows = true;
  ts::Packets packets{};

  std::optional<Timestamp> timestamp{};
  std::optional<L1> l1{};  ///< With the bandwidth of the latest timestamp.
  std::optional<ts::ByteView> addressing{};

  /// Whether packets of that PLP may be missing just before this one.
  bool follows_gap_in(PlpId id) const { return !follows || (plp == id && !baseband_follows); }
};

/// Takes a T2-MI stream apart, down to the transport packets of each PLP.
class T2miDemux {
 public:
  using Found = std::function<void(const T2miItem&)>;

  void read(const ts::Packet& packet, const Found& found);
  const std::optional<Timestamp>& timestamp() const { return timestamp_; }

 private:
  T2miItem decode(const T2miPacket& packet);

  T2miReader reader_;
  std::optional<unsigned> count_;
  std::optional<Timestamp> timestamp_;
  std::map<PlpId, BasebandReader> plps_;
  std::vector<ts::Packet> packets_;
};

}  // namespace sfn::dvbt2
