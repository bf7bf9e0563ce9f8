#pragma once

#include <optional>

#include "firmware/management/web/https.h"

namespace sfn::web {

/// A file from page/. The build embeds them.
std::optional<std::string_view> page_file(std::string_view name);

/// The page's file at that path, or one of the libraries that it uses.
std::optional<HttpResponse> serve_page(const std::string& path);

}  // namespace sfn::web
