#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace sfn::ts {

using Bytes = std::vector<std::uint8_t>;
using ByteView = std::span<const std::uint8_t>;

/// Appends fields most significant bit first. The last byte is padded with zeros.
class BitWriter {
 public:
  /// Writes the low `width` bits of `value`, which may be any integer, bool or enum.
  template <class Value>
  BitWriter& put(int width, Value value) {
    const auto bits = static_cast<std::uint64_t>(value);
    for (int bit = width - 1; bit >= 0; --bit, ++size_) {
      if (size_ % 8 == 0) bytes_.push_back(0);
      bytes_.back() |= static_cast<std::uint8_t>((bits >> bit & 1U) << (7 - size_ % 8));
    }
    return *this;
  }
  BitWriter& ones(int width) { return put(width, UINT64_MAX); }

  /// Starts at the next byte boundary.
  BitWriter& append(ByteView bytes) {
    bytes_.insert(bytes_.end(), bytes.begin(), bytes.end());
    size_ = bytes_.size() * 8;
    return *this;
  }

  /// A length field of `width` bits, then the bytes that it counts.
  BitWriter& counted(int width, ByteView bytes) { return put(width, bytes.size()).append(bytes); }

  std::size_t bits() const { return size_; }
  const Bytes& bytes() const { return bytes_; }

 private:
  Bytes bytes_;
  std::size_t size_ = 0;
};

/// Reads fields most significant bit first. Past the end it gives zeros and ok() turns false.
class BitReader {
 public:
  explicit BitReader(ByteView bytes) : bytes_(bytes) {}

  template <class Value = int>
  Value get(int width) {
    std::uint64_t value = 0;
    for (; width > 0; --width, ++at_) {
      const unsigned byte = at_ / 8 < bytes_.size() ? bytes_[at_ / 8] : 0U;
      value = value << 1U | (byte >> (7 - at_ % 8) & 1U);
    }
    return static_cast<Value>(value);
  }
  void skip(std::size_t width) { at_ += width; }

  /// The next `count` bytes from a byte boundary, or none if they are not all there.
  ByteView take(std::size_t count) {
    const std::size_t from = (at_ + 7) / 8;
    at_ = (from + count) * 8;
    return ok() ? bytes_.subspan(from, count) : ByteView{};
  }

  /// A length field of `width` bits, then the bytes that it counts.
  ByteView counted(int width) { return take(get<std::size_t>(width)); }

  bool ok() const { return at_ <= bytes_.size() * 8; }
  bool more() const { return at_ < bytes_.size() * 8; }

 private:
  ByteView bytes_;
  std::size_t at_ = 0;
};

constexpr std::uint16_t load16(ByteView bytes, std::size_t at) {
  return static_cast<std::uint16_t>(bytes[at] << 8U | bytes[at + 1]);
}

constexpr std::uint32_t load32(ByteView bytes, std::size_t at) {
  return std::uint32_t{load16(bytes, at)} << 16U | load16(bytes, at + 2);
}

constexpr void store16(std::span<std::uint8_t> bytes, std::size_t at, std::size_t value) {
  bytes[at] = static_cast<std::uint8_t>(value >> 8U);
  bytes[at + 1] = static_cast<std::uint8_t>(value);
}

constexpr void store32(std::span<std::uint8_t> bytes, std::size_t at, std::uint32_t value) {
  store16(bytes, at, value >> 16U);
  store16(bytes, at + 2, value);
}

}  // namespace sfn::ts
