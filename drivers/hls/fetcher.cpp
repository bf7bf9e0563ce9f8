#include "drivers/hls/fetcher.h"

#include <fmt/core.h>
#include <openssl/evp.h>

#include "firmware/core/ts/component.h"
#include "platform/descriptor.h"
#include "platform/thread.h"

namespace sfn::hls {
namespace {

constexpr int kAttempts = 4;
constexpr Ticks kFirstPause = 250ms;
constexpr int kStallSeconds = 5;
constexpr std::size_t kLargestMap = std::size_t{1} << 20U;
// RFC 8216, 6.3.3.
constexpr std::ptrdiff_t kLiveEdge = 3;
// So that a site has the segment before the one that is due.
constexpr Ticks kLookBack = 600ms;

ts::Bytes decrypt(const ts::Bytes& bytes, const ts::Bytes& key, const Block& iv) {
  if (key.size() != iv.size()) throw std::invalid_argument{"its key is not 16 bytes"};
  const std::unique_ptr<EVP_CIPHER_CTX, void (*)(EVP_CIPHER_CTX*)> cipher{EVP_CIPHER_CTX_new(),
                                                                          EVP_CIPHER_CTX_free};
  ts::Bytes clear(bytes.size() + iv.size());
  int size = 0;
  int rest = 0;
  if (EVP_DecryptInit_ex(cipher.get(), EVP_aes_128_cbc(), nullptr, key.data(), iv.data()) != 1 ||
      EVP_DecryptUpdate(cipher.get(), clear.data(), &size, bytes.data(),
                        static_cast<int>(bytes.size())) != 1 ||
      EVP_DecryptFinal_ex(cipher.get(), clear.data() + size, &rest) != 1) {
    throw std::invalid_argument{"its key does not decrypt it"};
  }
  clear.resize(static_cast<std::size_t>(size) + static_cast<std::size_t>(rest));
  return clear;
}

}  // namespace

Fetcher::Fetcher(Settings settings, std::stop_token stop, Message message)
    : settings_(std::move(settings)),
      stop_(std::move(stop)),
      message_(std::move(message)),
      client_({.ca_file = settings_.ca_file, .cookies = true}) {}

ts::Bytes Fetcher::download(const http::Request& request, std::string* reached) {
  for (int attempt = 1;; ++attempt) {
    try {
      ts::Bytes body;
      const auto address = client_.fetch(
          request, [&](ts::ByteView bytes) { body.insert(body.end(), bytes.begin(), bytes.end()); },
          [&](std::int64_t /*done*/, std::int64_t /*total*/) { return !stop_.stop_requested(); });
      if (reached != nullptr) *reached = address;
      return body;
    } catch (const http::Failure& failure) {
      if (failure.lasting() || attempt == kAttempts || !platform::nap(kFirstPause * attempt, stop_))
        throw;
    }
  }
}

void Fetcher::load(const std::string& url) {
  loaded_ = platform::uptime();
  const auto text = download({url, kLargestPlaylist, {}, kStallSeconds}, &base_);
  try {
    playlist_ = parse_playlist(platform::text_of(text));
  } catch (const std::invalid_argument& error) {
    throw std::invalid_argument{fmt::format("{}: {}", http::shown(url), error.what())};
  }
  media_url_ = url;
}

void Fetcher::open() {
  load(http::resolve(settings_.url, settings_.url));
  variants_ = playlist_.variants;
  wants_video_ = !settings_.pinned && !std::ranges::all_of(variants_, &Variant::audio_only);
  if (wants_video_) std::erase_if(variants_, std::mem_fn(&Variant::audio_only));
  for (auto& variant : variants_) variant.uri = http::resolve(base_, variant.uri);
}

void Fetcher::choose_variant() {
  std::size_t choice = chooser_.choose(variants_);
  if (settings_.pinned) {
    const auto found = std::ranges::find(variants_, settings_.bandwidth, &Variant::bandwidth);
    if (found == variants_.end() ||
        std::ranges::count(variants_, found->bandwidth, &Variant::bandwidth) > 1) {
      std::string list;
      for (const auto& one : variants_) list += fmt::format(" {}", one.bandwidth.per_second);
      throw std::invalid_argument{
          fmt::format("{}: pin one variant, by its own address or by its bandwidth:{}",
                      http::shown(settings_.url), list)};
    }
    choice = static_cast<std::size_t>(found - variants_.begin());
  }
  if (variant_ == choice) return;
  // A live variant without dates is joined by its distance from the newest segment.
  const bool by_edge = last_ && !last_->date && !playlist_.ended;
  if (by_edge) load(media_url_);
  const auto edge = [&] {
    const auto& all = playlist_.segments;
    return all.empty() ? std::nullopt : std::optional{all.back().sequence};
  };
  const auto old_edge = edge();
  load(variants_[choice].uri);
  // Variants that are numbered alike may be published a segment apart.
  if (const auto new_edge = edge();
      by_edge && last_ && old_edge && new_edge && std::abs(*new_edge - *old_edge) > 1) {
    last_->sequence += *new_edge - *old_edge;
  }
  if (!playlist_.variants.empty())
    throw std::invalid_argument{"a variant is itself a master playlist"};
  variant_ = choice;
  switched_ = true;
  message_(fmt::format("variant of {} bit/s", variants_[choice].bandwidth.per_second));
}

const Segment* Fetcher::following(std::optional<Utc> wanted) const {
  const auto& all = playlist_.segments;
  if (all.empty()) return nullptr;
  // A server that has restarted counts from the beginning again.
  const bool afresh =
      !last_ || (!playlist_.ended && !switched_ &&
                 all.back().sequence + std::ssize(all) + kLiveEdge < last_->sequence);
  if (afresh && !wanted) {
    return &*(playlist_.ended ? all.begin() : all.end() - std::min(kLiveEdge, std::ssize(all)));
  }
  const auto found = std::ranges::find_if(all, [&](const Segment& one) {
    if (wanted && !one.date) {
      throw std::invalid_argument{http::shown(media_url_) +
                                  ": every segment needs its own EXT-X-PROGRAM-DATE-TIME"};
    }
    if (wanted && *one.date + one.duration + kLookBack <= *wanted) return false;
    if (afresh) return true;
    // Variants need not number their segments alike (RFC 8216, 6.3.2).
    if (one.date && last_->date && (switched_ || (wanted && one.sequence < last_->sequence))) {
      return *one.date + one.duration / 2 > *last_->date + last_->duration;
    }
    if (switched_ && playlist_.ended && all.front().sequence == 0) {
      return one.position + one.duration / 2 > last_->position + last_->duration;
    }
    return one.sequence > last_->sequence;
  });
  return found == all.end() ? nullptr : &*found;
}

ts::Bytes Fetcher::download(const Segment& part, std::size_t largest) {
  http::Request request{
      http::resolve(base_, part.uri), static_cast<std::int64_t>(largest), {}, kStallSeconds};
  if (part.range) request.range = {part.range->first, part.range->second};
  if (part.key_uri.empty()) return download(request);
  const auto address = http::resolve(base_, part.key_uri);
  if (key_.first != address) key_ = {address, download({address, 1024, {}, kStallSeconds})};
  return decrypt(download(request), key_.second, part.iv);
}

std::optional<Media> Fetcher::fetch(Segment segment) {
  const std::string url = http::resolve(base_, segment.uri);
  const bool has_choice = wants_video_ && variants_.size() > 1;
  try {
    if (segment.map != map_.first)
      map_ = {segment.map, segment.map ? download(*segment.map, kLargestMap) : ts::Bytes{}};
    const auto began = platform::uptime();
    auto bytes = download(segment, kLargestSegment);
    chooser_.downloaded(bytes.size(), platform::uptime() - began);
    if (has_choice && is_packed_audio(bytes)) return {};
    bytes.insert(bytes.begin(), map_.second.begin(), map_.second.end());
    Media media = index_media(std::move(segment), bytes);
    if (has_choice &&
        std::ranges::count(media.components, ts::ComponentType::kVideo, ts::type_of) == 0)
      return {};
    return media;
  } catch (const std::invalid_argument& error) {
    key_ = {};
    map_ = {};
    throw std::invalid_argument{fmt::format("{}: {}", http::shown(url), error.what())};
  }
}

std::optional<Media> Fetcher::next(std::optional<Utc> wanted) {
  if (media_url_.empty()) open();
  if (!variants_.empty()) choose_variant();
  for (bool reloaded = false;; reloaded = true) {
    if (const Segment* segment = following(wanted)) {
      // One that fails is passed over by the next call.
      auto before = std::exchange(last_, *segment);
      switched_ = false;
      if (auto media = fetch(*segment)) return media;
      message_("that variant has no pictures, and is passed over");
      variants_.erase(variants_.begin() +
                      static_cast<std::ptrdiff_t>(std::exchange(variant_, {}).value_or(0)));
      last_ = std::move(before);
      choose_variant();
      continue;
    }
    // RFC 8216, 6.3.4 asks for twice this after a change, which would add to every site's delay.
    const Ticks pause = std::clamp<Ticks>(playlist_.target_duration / 2, 250ms, 5s);
    const Ticks left = loaded_ + pause - platform::uptime();
    // A live encoder may end its playlist and later go on, so a site keeps asking.
    if (playlist_.ended && (!wanted || reloaded || left > 0s)) return {};
    if (!platform::nap(left, stop_)) return {};
    load(media_url_);
  }
}

}  // namespace sfn::hls
