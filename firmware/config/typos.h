#pragma once

#include <google/protobuf/descriptor.h>

#include <optional>
#include <string>
#include <vector>

// Says what is wrong with text that Protocol Buffers has refused, in words that help its author.
namespace sfn::config {

/// It does not repeat the value, in case that is the key.
inline constexpr std::string_view kUnquotedBissCheck =
    "biss_check is the 8 hex digits that sfnctl biss add prints, in double quotes, and never the "
    "key";

struct Typo {
  int line = 0;
  std::string words;
};

/// The first, if it is of a kind that is known here.
std::optional<Typo> find_typo(const std::string& text, const google::protobuf::Descriptor& type);

/// The choice that `typed` is most likely a mistake for, if any is near enough.
std::optional<std::string> likely_meant(const std::string& typed,
                                        const std::vector<std::string>& choices);

/// With the field that may be meant, and all that there are.
std::string no_such_field(const google::protobuf::Descriptor& type, const std::string& name);

}  // namespace sfn::config
