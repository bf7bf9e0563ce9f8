#pragma once

#include "platform/descriptor.h"

namespace sfn::file {

/// A file or pipe that can be read from its start again. What a pipe has given is kept in a
/// temporary file until then, so memory stays constant.
class ByteSource {
 public:
  /// Enough for the 30 s that a TDT may take, at 200 Mbit/s.
  static constexpr std::int64_t kLargestSpool = std::int64_t{1} << 30;

  /// "-" is standard input. Throws std::invalid_argument if it cannot be opened.
  explicit ByteSource(const std::string& path);

  /// 0 at the end.
  std::size_t read(std::span<std::uint8_t> bytes);
  void rewind();
  /// There will be no more rewinding.
  void keep_nothing() { keeping_ = false; }

  const std::string& name() const { return name_; }
  std::int64_t position() const { return position_; }
  /// 0 for a pipe.
  std::int64_t size() const { return size_; }
  bool seekable() const { return seekable_; }

 private:
  void spool(std::span<const std::uint8_t> bytes);

  std::string name_;
  platform::Descriptor file_;
  platform::Descriptor spool_;
  bool seekable_ = false;
  bool keeping_ = true;
  std::int64_t origin_ = 0;
  std::int64_t size_ = 0;
  std::int64_t position_ = 0;
  std::int64_t spooled_ = 0;
};

}  // namespace sfn::file
