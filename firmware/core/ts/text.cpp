#include "firmware/core/ts/text.h"

#include <iconv.h>

#include <algorithm>
#include <bit>
#include <charconv>

namespace sfn::ts {
namespace {

// EN 300 468 annex A, table A.3.
constexpr std::uint8_t kIso8859Selector = 0x10;
constexpr std::uint8_t kUtf8Selector = 0x15;
// Parts 5 to 15 of ISO 8859 have a one-byte selector: the part less 4.
constexpr int kShortSelectorOffset = 4;

std::string iso8859(int part) { return "ISO-8859-" + std::to_string(part); }

/// Takes the selector from the front of `text` and names its character set (table A.3).
std::string take_character_set(ByteView& text) {
  if (text.empty() || text[0] >= 0x20) return "ISO_6937";
  const std::uint8_t selector = text[0];
  text = text.subspan(1);
  if (selector == kIso8859Selector && text.size() >= 2) {
    const int part = load16(text, 0);
    text = text.subspan(2);
    return iso8859(part);
  }
  switch (selector) {
    case 0x11:
    case 0x14: return "UCS-2BE";
    case 0x12: return "EUC-KR";
    case 0x13: return "GB2312";
    case kUtf8Selector: return "UTF-8";
    default: return iso8859(selector + kShortSelectorOffset);
  }
}

/// The length of the well-formed UTF-8 sequence that `text` starts with, or 0.
std::size_t sequence_length(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < 0x80) return 1;
  const auto length = static_cast<std::size_t>(std::countl_one(lead));
  return length >= 2 && length <= std::min<std::size_t>(4, text.size()) &&
                 convert_text(text.substr(0, length), "UTF-8", "UTF-16BE")
             ? length
             : 0;
}

}  // namespace

std::optional<std::string> convert_text(std::string_view text, const char* from, const char* to) {
  iconv_t converter = iconv_open(to, from);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return {};
  std::string source{text};
  std::string result(text.size() * 4 + 4, '\0');
  char* in = source.data();
  char* out = result.data();
  std::size_t in_left = source.size();
  std::size_t out_left = result.size();
  const std::size_t inexact = iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  if (inexact != 0) return {};
  result.resize(result.size() - out_left);
  return result;
}

Bytes encode_text(std::string_view utf8) {
  const auto with = [](Bytes selector, std::string_view text) {
    selector.insert(selector.end(), text.begin(), text.end());
    return selector;
  };
  if (std::ranges::all_of(utf8, [](unsigned char c) { return c < 0x80; })) return with({}, utf8);
  for (const int part : {9, 15, 2, 5, 7, 6, 8, 13, 11, 10, 14}) {
    const auto text = convert_text(utf8, "UTF-8", iso8859(part).c_str());
    if (!text) continue;
    if (part <= kShortSelectorOffset) {
      return with({kIso8859Selector, 0, static_cast<std::uint8_t>(part)}, *text);
    }
    return with({static_cast<std::uint8_t>(part - kShortSelectorOffset)}, *text);
  }
  return with({kUtf8Selector}, utf8);
}

std::string decode_text(ByteView text) {
  const std::string set = take_character_set(text);
  std::string raw{text.begin(), text.end()};
  if (set.starts_with("ISO")) {
    // Emphasis and line-break codes (table A.1).
    std::erase_if(raw, [](unsigned char c) { return c >= 0x80 && c < 0xA0; });
  }
  return printable(convert_text(raw, set.c_str(), "UTF-8").value_or(raw));
}

std::string printable(std::string_view text) {
  std::string result;
  while (!text.empty()) {
    const auto character = text.substr(0, sequence_length(text));
    const bool control = character < " " || (character >= "\x7F" && character < "\xC2\xA0");
    result += control ? "?" : character;
    text.remove_prefix(std::max<std::size_t>(character.size(), 1));
  }
  return result;
}

std::optional<Bytes> parse_hex(std::string_view text) {
  std::string hex{text};
  std::erase_if(hex, [](unsigned char c) { return std::isspace(c) != 0; });
  if (hex.size() % 2 != 0) return {};
  Bytes bytes(hex.size() / 2);
  for (std::size_t index = 0; index < bytes.size(); ++index) {
    const char* digits = &hex[2 * index];
    if (std::from_chars(digits, digits + 2, bytes[index], 16).ptr != digits + 2) return {};
  }
  return bytes;
}

}  // namespace sfn::ts
