#pragma once

#include "firmware/checks/buffer_check.h"
#include "firmware/checks/findings.h"
#include "firmware/core/dvbt2/demux.h"

namespace sfn::analysis {

/// What EN 302 755 asks of each PLP: in-band signalling (5.2.3.1), and the receiver's buffers.
class PlpChecks {
 public:
  explicit PlpChecks(Findings& findings) : findings_(findings) {}

  void take(const dvbt2::T2miItem& item, Position at);

 private:
  struct Followed {
    BufferCheck buffers{};
    int blocks = 0;                         ///< Since the last L1.
    std::optional<int> padding_bits{};      ///< Of the first of them.
    std::optional<int> room_for_in_band{};  ///< The same for the frame of the last L1.
  };

  void take_l1(const dvbt2::L1& l1, Position at);
  void check_in_band(const dvbt2::L1& l1, std::size_t plp, Position at);

  Findings& findings_;
  std::map<dvbt2::PlpId, Followed> plps_;
  std::optional<dvbt2::L1> l1_;
  std::vector<dvbt2::InBand> in_band_;  // Since the last L1.
};

}  // namespace sfn::analysis
