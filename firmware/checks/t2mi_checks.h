#pragma once

#include "firmware/checks/plp_checks.h"

namespace sfn::analysis {

/// The tests of TR 101 290, 11.2.2 to 11.2.4.
class T2miChecks {
 public:
  /// `with_plps` adds the PlpChecks, which take much longer.
  explicit T2miChecks(Findings& findings, bool with_plps = true);

  void take(const dvbt2::T2miItem& item, Position at);

 private:
  struct FrameId {
    unsigned superframe = 0;
    int index = 0;
    auto operator<=>(const FrameId&) const = default;
  };
  struct T2Mip {
    std::optional<dvbt2::Timestamp> timestamp;
    ts::Bytes addressing;
    Position at;
  };

  void take_baseband(const dvbt2::T2miItem& item, dvbt2::PlpId plp, Position at);
  void take_t2mip(const ts::Packet& packet, Position at);
  void take_timestamp(const dvbt2::Timestamp& timestamp, unsigned superframe, Position at);
  void check_t2mips(const dvbt2::Timestamp& timestamp);
  void take_l1(const dvbt2::L1& l1, unsigned superframe, Position at);
  void check_blocks(const dvbt2::L1& l1, FrameId frame, Position at);
  void check_capacity(const dvbt2::L1& l1, Position at);
  void check_order(dvbt2::PacketType type, Position at);
  /// In timestamp units; 0 until L1 has come.
  std::int64_t superframe_length() const;

  Findings& findings_;
  std::optional<PlpChecks> plps_;
  std::optional<dvbt2::PacketType> last_type_;
  std::optional<dvbt2::L1> l1_;
  std::optional<FrameId> last_frame_;
  std::map<std::pair<FrameId, dvbt2::PlpId>, int> blocks_;
  std::map<dvbt2::PlpId, std::size_t> baseband_sizes_;
  std::optional<dvbt2::Timestamp> timestamp_;
  unsigned timestamp_superframe_ = 0;
  bool timestamp_in_frame_ = false;
  bool future_in_frame_ = false;
  bool whole_frame_ = false;  // The recording has all of the frame in progress.
  std::vector<T2Mip> t2mips_;
  std::optional<bool> t2mip_in_superframe_;
  bool uses_t2mips_ = false;
  std::vector<ts::Bytes> addressing_;
};

}  // namespace sfn::analysis
