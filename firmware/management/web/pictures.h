#pragma once

#include <mutex>

#include "firmware/management/client/client.h"
#include "firmware/management/web/arguments.h"
#include "platform/clock.h"

namespace sfn::web {

/// Where ffmpeg is, or "" if it is not installed.
std::string find_ffmpeg();

/// The command `sfnweb picture`. It becomes ffmpeg in a sandbox, since a decoder must not be
/// trusted with what a satellite sends. That turns the stream on standard input into one JPEG.
[[noreturn]] void become_decoder();

/// A recent picture of each service on air. They are made one at a time, and only when asked for.
class Pictures {
 public:
  explicit Pictures(const client::Site& site) : site_(site) {}

  HttpResponse serve(const HttpRequest& http, bool is_operator);

 private:
  const client::Site& site_;
  std::timed_mutex mutex_;
  std::map<std::string, std::pair<platform::Uptime, HttpResponse>>
      recent_;  // By the request for the clip.
};

}  // namespace sfn::web
