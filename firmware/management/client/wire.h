#pragma once

#include <google/protobuf/message_lite.h>

#include <optional>
#include <string>

// On the API socket, each message follows its length, as four bytes in network order.
namespace sfn::client {

inline constexpr const char* kDefaultSocket = "/run/sfnsync/api.sock";
/// The largest plan, with room to spare.
inline constexpr std::size_t kLargestRequest = (std::size_t{1} << 20U) + 4096;
/// The diff of two such plans.
inline constexpr std::size_t kLargestResponse = 4 * kLargestRequest;
inline constexpr std::size_t kLengthSize = 4;

inline std::string with_length(const google::protobuf::MessageLite& message) {
  std::string bytes;
  const std::size_t size = message.ByteSizeLong();
  for (const unsigned shift : {24U, 16U, 8U, 0U}) bytes += static_cast<char>(size >> shift);
  message.AppendToString(&bytes);
  return bytes;
}

/// The length that `bytes` start with, once it is all there.
inline std::optional<std::size_t> announced_length(std::string_view bytes) {
  if (bytes.size() < kLengthSize) return {};
  std::size_t size = 0;
  for (const char byte : bytes.substr(0, kLengthSize))
    size = size << 8U | static_cast<unsigned char>(byte);
  return size;
}

}  // namespace sfn::client
