#include "platform/plain_text.h"

#include "firmware/core/ts/text.h"

namespace sfn::platform {

std::optional<std::string> plain_text(std::string_view bytes) {
  // Without a byte-order mark, UTF-16 still shows by the zero half of its first character.
  const bool little = bytes.starts_with("\xFF\xFE") || (bytes.size() > 1 && bytes[1] == '\0');
  const bool big = bytes.starts_with("\xFE\xFF") || bytes.starts_with('\0');
  const auto utf8 = little || big ? ts::convert_text(bytes, big ? "UTF-16BE" : "UTF-16LE", "UTF-8")
                                  : std::string{bytes};
  if (!utf8) return {};
  const std::string& text = *utf8;
  std::string lines;
  for (std::size_t i = text.starts_with("\xEF\xBB\xBF") ? 3 : 0; i < text.size(); ++i) {
    if (text[i] != '\r') {
      lines += text[i];
    } else if (text[i + 1] != '\n') {
      lines += '\n';
    }
  }
  return lines;
}

}  // namespace sfn::platform
