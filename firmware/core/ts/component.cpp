#include "firmware/core/ts/component.h"

namespace sfn::ts {
namespace {

// ISO/IEC 13818-1 table 2-34; 0x81 and 0x87 are AC-3 and E-AC-3 as ATSC encoders mark them.
constexpr auto kVideoTypes =
    std::to_array<std::uint8_t>({0x01, 0x02, 0x10, 0x1B, 0x1F, 0x20, 0x24, 0x25, 0x33});
constexpr auto kAudioTypes =
    std::to_array<std::uint8_t>({0x03, 0x04, 0x0F, 0x11, 0x1C, 0x2D, 0x2E, 0x81, 0x87});

// Extension descriptors of EN 300 468 table 109.
constexpr std::uint8_t kDtsHd = 0x0E;
constexpr std::uint8_t kAc4 = 0x15;
constexpr std::uint8_t kDtsUhd = 0x21;
constexpr std::uint8_t kTtml = 0x20;

std::optional<ComponentType> type_by(const Descriptor& descriptor) {
  switch (descriptor.tag) {
    case Tag::kAc3:
    case Tag::kEnhancedAc3:
    case Tag::kDts:
    case Tag::kAac: return ComponentType::kAudio;
    case Tag::kSubtitling: return ComponentType::kSubtitles;
    case Tag::kTeletext:
    case Tag::kVbiTeletext: return ComponentType::kTeletext;
    case Tag::kExtension:
      if (descriptor.body.empty()) return {};
      for (const auto audio : {kDtsHd, kAc4, kDtsUhd}) {
        if (descriptor.body[0] == audio) return ComponentType::kAudio;
      }
      if (descriptor.body[0] == kTtml) return ComponentType::kSubtitles;
      return {};
    default: return {};
  }
}

/// The size of each entry, in descriptors whose entries start with a language code.
std::size_t language_entry_size(Tag tag) {
  switch (tag) {
    case Tag::kLanguage: return 4;  // ISO/IEC 13818-1, 2.6.18.
    case Tag::kTeletext:
    case Tag::kVbiTeletext: return 5;  // EN 300 468, 6.2.43 and 6.2.48.
    case Tag::kSubtitling: return 8;   // EN 300 468, 6.2.41.
    default: return 0;
  }
}

}  // namespace

ComponentType type_of(const Component& component) {
  if (std::ranges::count(kVideoTypes, component.stream_type) > 0) return ComponentType::kVideo;
  if (std::ranges::count(kAudioTypes, component.stream_type) > 0) return ComponentType::kAudio;
  for (const auto& descriptor : component.descriptors) {
    if (const auto type = type_by(descriptor)) return *type;
  }
  return ComponentType::kData;
}

std::string_view to_string(ComponentType type) {
  constexpr std::array kNames{"video", "audio", "subtitles", "teletext", "data"};
  return kNames.at(static_cast<std::size_t>(type));
}

bool has_still_pictures(const Component& component) {
  struct Flag {
    Tag tag;
    std::size_t byte;
    std::uint8_t mask;
  };
  // In the video stream, AVC video and HEVC video descriptors of ISO/IEC 13818-1, 2.6.
  constexpr std::array kFlags{Flag{Tag{0x02}, 0, 0x01},    // still_picture_flag
                              Flag{Tag{0x28}, 3, 0x80},    // AVC_still_present
                              Flag{Tag{0x38}, 12, 0x40}};  // HEVC_still_present_flag
  return std::ranges::any_of(kFlags, [&](const Flag& flag) {
    const auto* found = find(component.descriptors, flag.tag);
    return found != nullptr && found->body.size() > flag.byte &&
           (found->body[flag.byte] & flag.mask) != 0;
  });
}

std::string normal_language(std::string_view code) {
  // Each bibliographic code, then its terminological twin.
  constexpr std::string_view kTwins =
      "albsqi armhye baqeus burmya chizho czeces dutnld frefra geokat gerdeu "
      "greell iceisl macmkd maomri maymsa perfas rumron sloslk tibbod welcym ";
  std::string normal{code};
  for (char& letter : normal) {
    if (letter >= 'A' && letter <= 'Z') letter = static_cast<char>(letter - 'A' + 'a');
    if (letter < 'a' || letter > 'z') letter = '?';
  }
  for (std::size_t at = 0; at < kTwins.size(); at += 7) {
    if (kTwins.substr(at, 3) == normal) return std::string{kTwins.substr(at + 3, 3)};
  }
  return normal;
}

std::vector<std::string> languages_of(const Component& component) {
  std::vector<std::string> languages;
  for (const auto& [tag, body] : component.descriptors) {
    const std::size_t size = language_entry_size(tag);
    for (std::size_t at = 0; size > 0 && at + size <= body.size(); at += size) {
      auto language = normal_language(std::string{&body[at], &body[at + 3]});
      if (std::ranges::count(languages, language) == 0) languages.push_back(std::move(language));
    }
  }
  return languages;
}

}  // namespace sfn::ts
