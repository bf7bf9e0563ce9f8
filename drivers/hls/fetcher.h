#pragma once

#include <stop_token>

#include "drivers/http/http.h"
#include "firmware/core/hls/media.h"
#include "platform/clock.h"

namespace sfn::hls {

/// Follows a presentation from segment to segment. Its calls block.
class Fetcher {
 public:
  struct Settings {
    std::string url;
    std::string ca_file{};
    bool pinned = false;                 ///< The variant may not change.
    std::optional<BitRate> bandwidth{};  ///< Of the pinned variant.
  };
  using Message = std::function<void(const std::string&)>;

  Fetcher(Settings settings, std::stop_token stop, Message message);

  /// Nothing at the end, or once stopped. With `wanted`, it goes by the segments' dates: it passes
  /// over those that ended before then. Throws std::invalid_argument for what cannot be played,
  /// and std::runtime_error when retries have not helped.
  std::optional<Media> next(std::optional<Utc> wanted = {});
  /// The highest of the master playlist; 0 without one.
  BitRate peak() const { return variants_.empty() ? BitRate{} : variants_.back().bandwidth; }

 private:
  ts::Bytes download(const http::Request& request, std::string* reached = nullptr);
  void load(const std::string& url);
  void open();
  void choose_variant();
  const Segment* following(std::optional<Utc> wanted) const;
  /// Decrypted.
  ts::Bytes download(const Segment& part, std::size_t largest);
  /// Nothing if the variant turns out to be audio alone, and another may have pictures.
  std::optional<Media> fetch(Segment segment);

  Settings settings_;
  std::stop_token stop_;
  Message message_;
  http::Client client_;
  std::vector<Variant> variants_;
  std::optional<std::size_t> variant_;
  VariantChooser chooser_;
  std::string media_url_;
  std::string base_;  // The playlist's address after redirects.
  Playlist playlist_;
  platform::Uptime loaded_;
  std::optional<Segment> last_;
  bool switched_ = false;
  bool wants_video_ = false;
  std::pair<std::string, ts::Bytes> key_;
  std::pair<std::shared_ptr<const Segment>, ts::Bytes> map_;
};

}  // namespace sfn::hls
