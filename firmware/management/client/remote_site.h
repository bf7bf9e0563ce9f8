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
};

/// `place` is the path of sfnd's socket, or the https:// address of a site's web server.
std::unique_ptr<Site> reach(const std::string& place, const Credentials& credentials);

}  // namespace sfn::client
