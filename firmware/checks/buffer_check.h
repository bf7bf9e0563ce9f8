#pragma once

#include "firmware/core/dvbt2/baseband.h"
#include "firmware/core/dvbt2/l1.h"
#include "firmware/core/dvbt2/receiver.h"

namespace sfn::analysis {

/// Follows the ISSY fields of one PLP, and plays it through the receiver of EN 302 755, annex C.
class BufferCheck {
 public:
  /// A baseband frame of the T2 frame in progress.
  void take(const dvbt2::BasebandHeader& header, ts::ByteView frame);
  /// Returns what is wrong, or "". Nothing if the frame cannot be judged.
  std::optional<std::string> end_frame(const dvbt2::L1& l1, std::size_t plp);

 private:
  /// A time in elementary periods, and the packet that it is for. Packets count from the first,
  /// with those that were deleted.
  struct Stamp {
    std::int64_t packet = 0;
    std::int64_t periods = 0;
  };

  void take_packet(const dvbt2::BasebandHeader& header, ts::ByteView packet);
  void take_issy(ts::ByteView field, std::int64_t packet);
  std::string play(const dvbt2::L1& l1, std::size_t plp, Stamp tto, std::int64_t buffer_bits);

  /// A T2 frame's share.
  struct Gathered {
    std::int64_t first_packet = 0;
    dvbt2::ReceiverModel::Frame frame{};
    std::vector<std::int64_t> packets{};  ///< Those that end in it.
    std::size_t carried_over = 0;         ///< 1 if the first of them began in the frame before.
    std::optional<Stamp> tto{};
    std::optional<std::int64_t> buffer_bits{};
    bool has_iscr = false;
  };

  Gathered gathered_;
  std::size_t packet_size_ = 0;
  ts::Bytes partial_;
  std::int64_t next_packet_ = 0;
  std::optional<Stamp> first_iscr_;
  Stamp last_iscr_;
  std::optional<Stamp> last_tto_;  // Of the frame before.
  dvbt2::Mode mode_;
  std::optional<dvbt2::ReceiverModel> receiver_;
};

}  // namespace sfn::analysis
