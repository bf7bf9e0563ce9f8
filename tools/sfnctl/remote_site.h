#pragma once

#include <memory>

#include "firmware/management/client/client.h"

namespace sfn::ctl {

/// How to reach sites over HTTPS.
struct Credentials {
  /// One token, or a line "ADDRESS TOKEN" for each site. Without it, $SFNCTL_TOKEN is used.
  std::string token_file;
  std::string ca_file;
};

/// `place` is the path of sfnd's socket, or the https:// address of a site's web server.
std::unique_ptr<client::Site> reach(const std::string& place, const Credentials& credentials);

}  // namespace sfn::ctl
