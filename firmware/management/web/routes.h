#pragma once

#include <deque>

#include "firmware/management/client/client.h"
#include "firmware/management/web/access.h"
#include "firmware/management/web/https.h"
#include "firmware/management/web/network_watch.h"
#include "platform/thread.h"

namespace sfn::web {

/// A file of the page, from page/. The build embeds them.
std::optional<std::string_view> page_file(std::string_view name);

/// All that the server answers. Its methods may be called from any thread.
class Routes {
 public:
  Routes(const client::Site& site, const AccessFile& access, NetworkWatch& network)
      : site_(site), access_(access), network_(network) {}

  HttpResponse answer(const HttpRequest& request);
  /// Adds a point to the plots. Call it once a second.
  void sample();

 private:
  struct Figures {
    std::optional<double> load{};
    std::optional<double> margin{};
  };
  struct Sample {
    std::int64_t time = 0;
    std::map<std::string, Figures> multiplexes{};  ///< A sole one has the name "".
  };

  HttpResponse route(const HttpRequest& request);
  HttpResponse log_in(const HttpRequest& request, const proto::WebAccess& access);
  HttpResponse serve_api(const HttpRequest& request, const Credential& who) const;
  std::optional<proto::Status> status() const;
  HttpResponse history(const std::string& multiplex) const;

  const client::Site& site_;
  const AccessFile& access_;
  NetworkWatch& network_;
  Sessions sessions_;
  platform::Guarded<std::deque<Sample>> samples_;
};

}  // namespace sfn::web
