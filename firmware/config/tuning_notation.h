#pragma once

#include <cstdint>
#include <string>
#include <string_view>

// Reads a satellite carrier as other programs write it, so that a message can give our spelling.
namespace sfn::config {

enum class TunerKind : std::uint8_t { kSatip, kCard };

/// The fields for what `text` says of a carrier, or "" if it says nothing. It knows a receiver's
/// menu ("11494 H 22000 5/6"), the URLs of SAT>IP and of VLC, and our fields with such values.
std::string tuning_fields_in(std::string_view text, TunerKind kind);

/// What to write in place of a tuner's URL, or "" if `url` is none.
std::string advice_for_tuner_url(std::string_view url);

}  // namespace sfn::config
