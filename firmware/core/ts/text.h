#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "firmware/core/ts/bits.h"

namespace sfn::ts {

/// UTF-8 in the first character table of EN 300 468 annex A that holds it: the default one for
/// plain ASCII, then the ISO 8859 ones, which the oldest receivers know, then UTF-8.
Bytes encode_text(std::string_view utf8);

/// DVB text as printable UTF-8.
std::string decode_text(ByteView text);

/// The same text with '?' for each control character and each byte that is not UTF-8, so that
/// it cannot steer a terminal or forge a log line.
std::string printable(std::string_view text);

/// Pairs of hex digits, with any white space between them. Nothing if there is anything else.
std::optional<Bytes> parse_hex(std::string_view text);

/// Converts between two of iconv's character sets. Nothing if some character does not convert.
std::optional<std::string> convert_text(std::string_view text, const char* from, const char* to);

}  // namespace sfn::ts
