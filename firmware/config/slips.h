#pragma once

#include <google/protobuf/descriptor.h>

#include <optional>
#include <string>

// Says what is wrong with text that Protocol Buffers has refused, in words that help its author.
namespace sfn::config {

struct Slip {
  int line = 0;
  std::string words;
};

/// The first, if it is of a kind that is known here.
std::optional<Slip> find_slip(const std::string& text, const google::protobuf::Descriptor& type);

/// With the field that may be meant, and all that there are.
std::string no_such_field(const google::protobuf::Descriptor& type, const std::string& name);

}  // namespace sfn::config
