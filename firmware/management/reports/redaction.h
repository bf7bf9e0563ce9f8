#pragma once

#include <optional>
#include <string>

// An HLS address may hold a token in its user, its path or its query.
namespace sfn::reports {

/// Cuts each http:// and https:// address down to its host: "https://cdn.example/REMOVED".
std::string without_tokens(std::string_view text);

/// The same for a plan, in which an address may be split or escaped. One with an HLS feed is
/// written afresh, without its comments. Nothing if this program cannot read it.
std::optional<std::string> plan_without_tokens(const std::string& text);

}  // namespace sfn::reports
