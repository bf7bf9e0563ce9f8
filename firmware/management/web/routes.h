#pragma once

#include <deque>

#include "firmware/management/client/client.h"
#include "firmware/management/web/access.h"
#include "firmware/management/web/changes.h"
#include "firmware/management/web/downloads.h"
#include "firmware/management/web/https.h"
#include "firmware/management/web/network_watch.h"
#include "firmware/management/web/pictures.h"
#include "firmware/management/web/repeats.h"
#include "platform/thread.h"

namespace sfn::web {

/// All that the server answers. Its methods may be called from any thread.
class Routes {
 public:
  /// `site` is this box's daemon, and `socket` is its address.
  Routes(SharedSite site, const std::string& socket, const AccessFile& access,
         NetworkWatch& network);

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
  /// `name` is such as "GET status".
  HttpResponse serve_api(const std::string& name, const HttpRequest& request,
                         const Credential& who);
  /// The routes that are no request to the daemon.
  std::optional<HttpResponse> serve_own_route(const std::string& name, const HttpRequest& request,
                                              const Credential& who);
  std::optional<proto::Status> status() const;
  HttpResponse history(const std::string& multiplex) const;

  std::string socket_;
  SharedSite site_;
  const AccessFile& access_;
  NetworkWatch& network_;
  Changes changes_;
  Pictures pictures_;
  Sessions sessions_;
  Repeats repeats_;
  platform::Guarded<std::deque<Sample>> samples_;
};

}  // namespace sfn::web
