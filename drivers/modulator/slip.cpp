#include "drivers/modulator/slip.h"

#include "firmware/core/ts/crc.h"

namespace sfn::modulator {
namespace {

constexpr std::uint8_t kEnd = 0xC0;
constexpr std::uint8_t kEscape = 0xDB;
constexpr std::uint8_t kEscapedEnd = 0xDC;
constexpr std::uint8_t kEscapedEscape = 0xDD;
constexpr std::size_t kLongestSlipFrame = kLongestBoardMessage + 4;

}  // namespace

ts::Bytes slip_frame(ts::ByteView message) {
  ts::Bytes frame{kEnd};
  for (const auto byte : ts::with_crc({message.begin(), message.end()})) {
    if (byte == kEnd || byte == kEscape) {
      frame.insert(frame.end(), {kEscape, byte == kEnd ? kEscapedEnd : kEscapedEscape});
    } else {
      frame.push_back(byte);
    }
  }
  frame.push_back(kEnd);
  return frame;
}

void SlipReader::read(ts::ByteView bytes, const std::function<void(ts::ByteView)>& found) {
  for (auto byte : bytes) {
    if (byte == kEnd) {
      if (partial_.size() >= 4 && partial_.size() <= kLongestSlipFrame &&
          ts::crc32(partial_) == 0) {
        found(ts::ByteView{partial_}.first(partial_.size() - 4));
      }
      partial_.clear();
    } else if (byte != kEscape && partial_.size() <= kLongestSlipFrame) {
      const std::uint8_t unescaped = byte == kEscapedEnd ? kEnd : kEscape;
      partial_.push_back(escaped_ ? unescaped : byte);
    }
    escaped_ = byte == kEscape;
  }
}

}  // namespace sfn::modulator
