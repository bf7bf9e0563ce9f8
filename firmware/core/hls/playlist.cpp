#include "firmware/core/hls/playlist.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <map>
#include <set>
#include <stdexcept>
#include <utility>

#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/text.h"

namespace sfn::hls {
namespace {

constexpr std::size_t kLongestLine = 8192;

using Attributes = std::map<std::string_view, std::string_view>;

/// Takes what comes before `separator` off the front of `text`.
std::string_view take_until(std::string_view& text, char separator) {
  const auto front = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(front.size() + 1, text.size()));
  return front;
}

std::string_view trimmed(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(" \t\r"), text.size()));
  return text.substr(0, text.find_last_not_of(" \t\r") + 1);
}

/// RFC 8216, 4.2.
Attributes attributes_in(std::string_view text) {
  Attributes found;
  while (!text.empty()) {
    const auto name = trimmed(take_until(text, '='));
    const bool quoted = text.starts_with('"');
    if (quoted) text.remove_prefix(1);
    found[name] = take_until(text, quoted ? '"' : ',');
    if (quoted) take_until(text, ',');
  }
  return found;
}

std::int64_t whole_number(std::string_view text, int base = 10) {
  std::int64_t value = -1;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value, base);
  if (error != std::errc{} || end != text.end() || value < 0 || value > std::int64_t{1} << 60U) {
    throw std::invalid_argument{
        fmt::format("\"{}\" is no number", ts::printable(text.substr(0, 40)))};
  }
  return value;
}

Ticks seconds_in(std::string_view text) {
  const std::int64_t seconds = whole_number(take_until(text, '.'));
  if (seconds > kLongestSegment / 1s) throw std::invalid_argument{"a segment lasts at most 60 s"};
  std::string micros{text.substr(0, 6)};
  micros.resize(6, '0');
  return seconds * 1s + whole_number(micros) * 1us;
}

Utc date_in(std::string_view text) {
  const auto zone = text.find_first_of("+-", std::string_view{"2026-01-01T"}.size());
  std::string offset{zone == std::string_view::npos ? "+0000" : text.substr(zone)};
  std::erase(offset, ':');
  offset.resize(5, '0');
  const auto local = parse_utc(std::string{text.substr(0, std::min(zone, text.find('Z')))} + "Z");
  if (!local) throw std::invalid_argument{"the date is not in ISO 8601"};
  const Ticks ahead =
      whole_number(offset.substr(1, 2)) * 1h + whole_number(offset.substr(3)) * 1min;
  return offset[0] == '+' ? *local - ahead : *local + ahead;
}

/// RFC 8216, 4.3.4.2. The names are those of RFC 6381.
bool is_audio_only(Attributes variant) {
  constexpr std::array<std::string_view, 7> kAudio{"mp4a", "ac-3", "ec-3", "ac-4",
                                                   "dts",  "opus", "mp3"};
  auto codecs = variant["CODECS"];
  bool only = !codecs.empty() && !variant.contains("RESOLUTION");
  while (!codecs.empty()) {
    const auto codec = trimmed(take_until(codecs, ','));
    only &=
        std::ranges::any_of(kAudio, [&](std::string_view name) { return codec.starts_with(name); });
  }
  return only;
}

class PlaylistReader {
 public:
  /// The tags are those of RFC 8216, 4.3.2 to 4.3.4.
  void take(std::string_view line) {
    if (line.size() > kLongestLine) throw std::invalid_argument{"the line is over 8192 bytes"};
    if (!line.starts_with('#')) {
      take_uri(line);
      return;
    }
    const auto tag = take_until(line, ':');
    if (tag == "#EXTINF") duration_ = seconds_in(trimmed(take_until(line, ',')));
    if (tag == "#EXT-X-TARGETDURATION") playlist_.target_duration = seconds_in(line);
    if (tag == "#EXT-X-MEDIA-SEQUENCE") next_.sequence = whole_number(line);
    if (tag == "#EXT-X-DISCONTINUITY") next_.discontinuity = true;
    if (tag == "#EXT-X-PROGRAM-DATE-TIME") next_.date = date_in(line);
    if (tag == "#EXT-X-ENDLIST") playlist_.ended = true;
    if (tag == "#EXT-X-BYTERANGE") take_range(line);
    if (tag == "#EXT-X-KEY") take_key(attributes_in(line));
    if (tag == "#EXT-X-STREAM-INF") variant_ = attributes_in(line);
    if (tag == "#EXT-X-MEDIA") take_rendition(attributes_in(line));
    if (tag == "#EXT-X-MAP") take_map(attributes_in(line));
  }

  Playlist finish() {
    for (std::size_t index = audio_groups_.size(); index-- > 0;) {
      if (!separate_audio_.contains(audio_groups_[index])) continue;
      playlist_.variants.erase(playlist_.variants.begin() + static_cast<std::ptrdiff_t>(index));
      if (playlist_.variants.empty()) {
        throw std::invalid_argument{"separate audio renditions are not supported"};
      }
    }
    std::ranges::stable_sort(playlist_.variants, {},
                             [](const auto& one) { return one.bandwidth.per_second; });
    return std::move(playlist_);
  }

 private:
  void take_uri(std::string_view uri) {
    if (auto attributes = std::exchange(variant_, {})) {
      if (playlist_.variants.size() == kMostVariants)
        throw std::invalid_argument{"over 256 variants"};
      playlist_.variants.push_back({{whole_number((*attributes)["BANDWIDTH"])},
                                    std::string{uri},
                                    is_audio_only(*attributes)});
      audio_groups_.push_back((*attributes)["AUDIO"]);
      return;
    }
    if (!duration_) throw std::invalid_argument{"a segment has no EXTINF"};
    if (drm_key_ && next_.key_uri.empty()) {
      throw std::invalid_argument{"keys from a DRM system (KEYFORMAT) are not supported"};
    }
    if (playlist_.segments.size() == kMostSegments)
      throw std::invalid_argument{"over 100000 segments"};
    // Each segment has a copy of its key's address.
    key_bytes_ += next_.key_uri.size();
    if (key_bytes_ > 4 * kLargestPlaylist) {
      throw std::invalid_argument{"the keys' addresses are too long for so many segments"};
    }
    next_.uri = uri;
    next_.duration = *std::exchange(duration_, {});
    // Without an IV attribute, the IV is the sequence number (RFC 8216, 5.2).
    for (std::size_t byte = 0; byte < 8; ++byte) {
      next_.iv.at(15 - byte) = static_cast<std::uint8_t>(next_.sequence >> 8 * byte);
    }
    next_.iv = iv_.value_or(next_.iv);
    playlist_.segments.push_back(next_);
    next_ = {.sequence = next_.sequence + 1,
             .position = next_.position + next_.duration,
             .key_uri = next_.key_uri,
             .map = next_.map};
  }

  /// RFC 8216, 4.3.2.2.
  void take_range(std::string_view text) {
    const std::int64_t length = whole_number(take_until(text, '@'));
    const std::int64_t offset = text.empty() ? range_end_ : whole_number(text);
    if (length == 0 || offset < 0 || offset > std::int64_t{1} << 60U) {
      throw std::invalid_argument{"the byte range needs a length and an offset"};
    }
    next_.range = {offset, length};
    range_end_ = offset + length;
  }

  /// RFC 8216, 4.3.2.5.
  void take_map(Attributes attributes) {
    Segment map{.uri = std::string{attributes["URI"]},
                .key_uri = next_.key_uri,
                .iv = iv_.value_or(Block{})};
    if (map.uri.empty()) throw std::invalid_argument{"the map has no URI"};
    if (auto range = attributes["BYTERANGE"]; !range.empty()) {
      const std::int64_t length = whole_number(take_until(range, '@'));
      if (length == 0) throw std::invalid_argument{"the byte range needs a length"};
      map.range = {range.empty() ? 0 : whole_number(range), length};
    }
    key_bytes_ += map.key_uri.size();
    next_.map = std::make_shared<const Segment>(std::move(map));
  }

  /// RFC 8216, 4.3.2.4.
  void take_key(Attributes attributes) {
    const auto method = attributes["METHOD"];
    if (method != "NONE" && method != "AES-128") {
      throw std::invalid_argument{ts::printable(method.substr(0, 40)) +
                                  " is not supported; only AES-128 is"};
    }
    // A DRM system's key may stand beside a plain one (RFC 8216, 6.3.6).
    if (attributes.contains("KEYFORMAT") && attributes["KEYFORMAT"] != "identity") {
      drm_key_ = true;
      return;
    }
    drm_key_ &= method != "NONE";
    next_.key_uri = method == "NONE" ? "" : attributes["URI"];
    if (method != "NONE" && next_.key_uri.empty())
      throw std::invalid_argument{"the key has no URI"};
    iv_.reset();
    const auto hex = attributes["IV"];
    if (hex.empty()) return;
    if (hex.size() < 3 || hex.size() > 34)
      throw std::invalid_argument{"the IV is not 128 bits in hex"};
    const std::string digits = std::string(34 - hex.size(), '0') + std::string{hex.substr(2)};
    for (std::size_t at = 0; auto& byte : iv_.emplace()) {
      byte = static_cast<std::uint8_t>(whole_number(digits.substr(2 * at++, 2), 16));
    }
  }

  /// RFC 8216, 4.3.4.1.
  void take_rendition(Attributes attributes) {
    if (attributes["TYPE"] != "AUDIO") return;
    // A rendition without an address is in the variant's own segments.
    const auto group = attributes["GROUP-ID"];
    if (!attributes.contains("URI")) muxed_audio_.insert(group);
    if (muxed_audio_.contains(group)) {
      separate_audio_.erase(group);
    } else if (!group.empty()) {
      separate_audio_.insert(group);
    }
  }

  Playlist playlist_;
  Segment next_;
  std::optional<Ticks> duration_;
  std::optional<Block> iv_;
  std::optional<Attributes> variant_;
  std::vector<std::string_view> audio_groups_;  // By variant.
  std::set<std::string_view> separate_audio_;
  std::set<std::string_view> muxed_audio_;
  std::int64_t range_end_ = -1;
  std::size_t key_bytes_ = 0;
  bool drm_key_ = false;
};

}  // namespace

Playlist parse_playlist(std::string_view text) {
  if (text.starts_with("\xEF\xBB\xBF")) text.remove_prefix(3);
  if (!text.starts_with("#EXTM3U"))
    throw std::invalid_argument{"it is no playlist: #EXTM3U is missing"};
  PlaylistReader reader;
  for (int number = 1; !text.empty(); ++number) {
    try {
      if (const auto line = trimmed(take_until(text, '\n')); !line.empty()) reader.take(line);
    } catch (const std::invalid_argument& error) {
      throw std::invalid_argument{fmt::format("line {}: {}", number, error.what())};
    }
  }
  return reader.finish();
}

void VariantChooser::downloaded(std::size_t bytes, Ticks took) {
  const Period time{std::max<Ticks>(took, 1ms).count(), 1};
  const std::int64_t rate = BitRate::of(static_cast<std::int64_t>(bytes) * 8, time).per_second;
  // It falls at once, and rises by at most half at each segment.
  const std::int64_t before = estimate_.per_second;
  estimate_ = {before == 0 ? rate : std::min(rate, before * 3 / 2)};
}

std::size_t VariantChooser::choose(const std::vector<Variant>& variants) const {
  const auto fitting = std::ranges::count_if(variants, [&](const Variant& variant) {
    return variant.bandwidth.per_second <= estimate_.per_second * 7 / 10;
  });
  return static_cast<std::size_t>(std::max<std::int64_t>(fitting - 1, 0));
}

}  // namespace sfn::hls
