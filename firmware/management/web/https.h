#pragma once

#include <functional>
#include <map>

#include "drivers/net/address.h"
#include "firmware/management/web/secrets.h"

struct MHD_Daemon;

namespace sfn::web {

struct HttpRequest {
  std::string method;
  std::string path;
  net::Ipv4 from{};
  std::map<std::string, std::string> headers{};  ///< Names in lower case.
  std::map<std::string, std::string> cookies{};
  std::map<std::string, std::string> arguments{};
  std::string body{};
};

/// "" if it is absent.
std::string lookup(const std::map<std::string, std::string>& values, const std::string& name);

struct HttpResponse {
  unsigned status = 200;
  std::string type = "application/json";
  std::string body{};
  std::map<std::string, std::string> headers{};
  /// In place of `body`, for one that is too large for memory. It gives the bytes from an offset
  /// on.
  std::function<std::string(std::uint64_t)> piece_at{};
  std::uint64_t size = 0;  ///< Of all the pieces.
};

/// HTTPS on libmicrohttpd, with a thread for each connection.
class HttpsServer {
 public:
  /// The largest plan, in base64.
  static constexpr std::size_t kLargestBody = std::size_t{3} << 19U;

  using Handler = std::function<HttpResponse(const HttpRequest&)>;

  HttpsServer(const net::Endpoint& address, Identity identity, Handler handler);
  HttpsServer(const HttpsServer&) = delete;
  HttpsServer& operator=(const HttpsServer&) = delete;
  ~HttpsServer();

 private:
  Identity identity_;
  Handler handler_;
  MHD_Daemon* daemon_ = nullptr;
};

}  // namespace sfn::web
