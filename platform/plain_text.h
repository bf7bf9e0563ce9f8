#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace sfn::platform {

/// A text file as editors and spreadsheets save it, turned into UTF-8 with no byte-order mark and
/// with a line feed at each line's end. Nothing if it starts as UTF-16 and does not go on so.
std::optional<std::string> plain_text(std::string_view bytes);

}  // namespace sfn::platform
