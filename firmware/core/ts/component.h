#pragma once

#include <string>
#include <string_view>

#include "firmware/core/ts/psi.h"

namespace sfn::ts {

enum class ComponentType : std::uint8_t { kVideo, kAudio, kSubtitles, kTeletext, kData };

ComponentType type_of(const Component& component);
std::string_view to_string(ComponentType type);

/// Whether a video component's descriptor says that it has still pictures.
bool has_still_pictures(const Component& component);

/// An ISO 639-2 code in lower case and in its terminological form, since one PMT may well say
/// both "fre" and "fra".
std::string normal_language(std::string_view code);

/// The languages that a component states, in normal form.
std::vector<std::string> languages_of(const Component& component);

}  // namespace sfn::ts
