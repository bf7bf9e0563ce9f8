#pragma once

#include <memory>

#include "drivers/http/http.h"
#include "firmware/management/client/client.h"

namespace sfn::client {

/// How to reach sites over HTTPS.
struct Credentials {
  /// One token, or a line "ADDRESS TOKEN" for each site. Without it, $SFNCTL_TOKEN is used.
  std::string token_file;
  std::string ca_file;
  std::optional<std::chrono::seconds> patience{};  ///< In place of the usual.
  std::string token{};                             ///< In place of `token_file`.
  http::Trust trust{};                             ///< In place of `ca_file`.
  /// A remote operator has named `token_file`, and it may be a file of keys. So nothing is sent
  /// from it that does not look like a token of sfnweb.
  bool file_is_from_settings = false;
};

/// `place` is the path of sfnd's socket, or the https:// address of a site's web server.
std::unique_ptr<Site> reach(const std::string& place, const Credentials& credentials);

}  // namespace sfn::client
