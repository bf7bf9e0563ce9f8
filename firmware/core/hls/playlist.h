#pragma once

#include <array>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "firmware/core/time/period.h"

// Playlists of MPEG-TS segments (RFC 8216).
namespace sfn::hls {

/// A day of two-second segments.
inline constexpr std::size_t kLargestPlaylist = std::size_t{8} << 20U;
inline constexpr std::size_t kMostSegments = 100'000;
inline constexpr std::size_t kMostVariants = 256;
inline constexpr Ticks kLongestSegment = 60s;

using Block = std::array<std::uint8_t, 16>;

struct Variant {
  BitRate bandwidth;
  std::string uri;
  bool audio_only = false;  ///< As far as its CODECS say.
};

struct Segment {
  std::int64_t sequence = 0;
  std::string uri{};
  Ticks duration{};
  Ticks position{};  ///< From the playlist's first segment.
  std::optional<std::pair<std::int64_t, std::int64_t>> range{};  ///< Offset and length.
  bool discontinuity = false;
  std::optional<Utc> date{};  ///< Only if it has an EXT-X-PROGRAM-DATE-TIME of its own.
  std::string key_uri{};      ///< Empty if it is in the clear.
  Block iv{};
  /// Where its tables are, if EXT-X-MAP keeps them apart. Only the address and the key are set.
  std::shared_ptr<const Segment> map{};
};

/// Has variants, by rising bandwidth, or else segments.
struct Playlist {
  std::vector<Variant> variants;
  std::vector<Segment> segments;
  Ticks target_duration{};
  bool ended = false;
};

/// Throws std::invalid_argument, naming the line, for what is malformed or cannot be played.
Playlist parse_playlist(std::string_view text);

/// Picks variants by the bandwidth that downloads have had.
class VariantChooser {
 public:
  void downloaded(std::size_t bytes, Ticks took);
  /// The lowest, until something has been measured.
  std::size_t choose(const std::vector<Variant>& variants) const;

 private:
  BitRate estimate_{};
};

}  // namespace sfn::hls
