#pragma once

#include <functional>

#include "firmware/core/ts/bits.h"

// Messages on a line that may drop or garble bytes: each has a CRC-32, in SLIP framing (RFC 1055).
namespace sfn::modulator {

inline constexpr std::size_t kLongestBoardMessage = 1024;

ts::Bytes slip_frame(ts::ByteView message);

class SlipReader {
 public:
  /// Calls `found` with each message whose length and CRC are right.
  void read(ts::ByteView bytes, const std::function<void(ts::ByteView)>& found);

 private:
  ts::Bytes partial_;
  bool escaped_ = false;
};

}  // namespace sfn::modulator
