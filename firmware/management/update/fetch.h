#pragma once

#include <filesystem>

#include "firmware/management/update/system_bus.h"

namespace sfn::update {

/// A root slot has 1 GiB.
inline constexpr std::int64_t kLargestBundle = std::int64_t{1} << 30U;

/// Copies a bundle from a file or an https:// address, so that the one checked is the one
/// installed. `ca_file` replaces the system's certificates unless it is empty.
void fetch_bundle(const std::string& source, const std::filesystem::path& target,
                  const std::string& ca_file, const Progress& progress);

}  // namespace sfn::update
