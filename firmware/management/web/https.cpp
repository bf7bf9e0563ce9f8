#include "firmware/management/web/https.h"

#include <microhttpd.h>

#include <algorithm>

#include "drivers/net/socket_port.h"

namespace sfn::web {
namespace {

constexpr unsigned kMostConnections = 64;
constexpr unsigned kMostConnectionsPerAddress = 16;
constexpr unsigned kIdleSeconds = 10;
// A browser reads no answer until it has sent all of a body. So one that is too large is read and
// dropped, up to this size. Only browsers send the header Origin.
constexpr std::uint64_t kLargestBodyDropped = std::uint64_t{64} << 20U;

struct Reception {
  HttpRequest request;
  std::uint64_t size = 0;  // Of the body so far.
};

constexpr auto kSafetyHeaders = std::to_array<std::pair<const char*, const char*>>({
    {"Content-Security-Policy",
     "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"},
    {"X-Content-Type-Options", "nosniff"},
    {"Referrer-Policy", "same-origin"},
    {"Cache-Control", "no-store"},
});

std::map<std::string, std::string> values_of(MHD_Connection* connection, MHD_ValueKind kind) {
  std::map<std::string, std::string> values;
  MHD_get_connection_values(
      connection, kind,
      [](void* all, MHD_ValueKind own, const char* key, const char* value) {
        std::string name = key;
        if (own == MHD_HEADER_KIND)
          std::ranges::transform(name, name.begin(), [](unsigned char c) {
            return static_cast<char>(std::tolower(c));
          });
        (*static_cast<std::map<std::string, std::string>*>(all))[name] =
            value != nullptr ? value : "";
        return MHD_YES;
      },
      &values);
  return values;
}

MHD_Response* response_in_pieces(const HttpResponse& answer) {
  struct Source {
    std::function<std::string(std::uint64_t)> piece_at;
    std::string piece{};
    std::uint64_t start = 0;
  };
  const auto read = [](void* own, std::uint64_t offset, char* bytes, std::size_t most) -> ssize_t {
    Source& source = *static_cast<Source*>(own);
    try {
      if (offset >= source.start + source.piece.size())
        source.piece = source.piece_at(source.start = offset);
      const std::size_t count = source.piece.copy(bytes, most, offset - source.start);
      return count > 0 ? static_cast<ssize_t>(count) : MHD_CONTENT_READER_END_WITH_ERROR;
    } catch (const std::exception&) {
      return MHD_CONTENT_READER_END_WITH_ERROR;
    }
  };
  return MHD_create_response_from_callback(answer.size, 65'536, read, new Source{answer.piece_at},
                                           [](void* own) { delete static_cast<Source*>(own); });
}

MHD_Result reply(MHD_Connection* connection, HttpResponse answer) {
  MHD_Response* response = answer.piece_at
                               ? response_in_pieces(answer)
                               : MHD_create_response_from_buffer(
                                     answer.body.size(), answer.body.data(), MHD_RESPMEM_MUST_COPY);
  MHD_add_response_header(response, "Content-Type", answer.type.c_str());
  for (const auto& [name, value] : kSafetyHeaders) MHD_add_response_header(response, name, value);
  for (const auto& [name, value] : answer.headers)
    MHD_add_response_header(response, name.c_str(), value.c_str());
  const MHD_Result result = MHD_queue_response(connection, answer.status, response);
  MHD_destroy_response(response);
  return result;
}

/// Called once with the headers, then with each part of the body, then with none.
MHD_Result on_request(void* handler, MHD_Connection* connection, const char* path,
                      const char* method, const char* /*version*/, const char* part,
                      std::size_t* size, void** state) {
  try {
    const HttpResponse too_large{
        .status = 413,
        .body =
            R"({"result": "INVALID", "message": "the body is larger than the limit of 1.5 MiB"})"};
    auto* reception = static_cast<Reception*>(*state);
    if (reception == nullptr) {
      const auto* peer = reinterpret_cast<const sockaddr_in*>(
          MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CLIENT_ADDRESS)->client_addr);
      *state = reception = new Reception{{method, path, net::Ipv4{ntohl(peer->sin_addr.s_addr)},
                                          values_of(connection, MHD_HEADER_KIND),
                                          values_of(connection, MHD_COOKIE_KIND),
                                          values_of(connection, MHD_GET_ARGUMENT_KIND)}};
      const auto& headers = reception->request.headers;
      const std::uint64_t most =
          headers.contains("origin") ? kLargestBodyDropped : HttpsServer::kLargestBody;
      return std::strtoull(lookup(headers, "content-length").c_str(), nullptr, 10) <= most
                 ? MHD_YES
                 : reply(connection, too_large);
    }
    if (*size == 0) {
      return reply(connection,
                   reception->size > HttpsServer::kLargestBody
                       ? too_large
                       : (*static_cast<HttpsServer::Handler*>(handler))(reception->request));
    }
    reception->size += *size;
    if (reception->size <= HttpsServer::kLargestBody) reception->request.body.append(part, *size);
    *size = 0;
    return reception->size <= kLargestBodyDropped ? MHD_YES : MHD_NO;
  } catch (const std::exception&) {
    return MHD_NO;
  }
}

void on_completion(void* /*unused*/, MHD_Connection* /*connection*/, void** state,
                   MHD_RequestTerminationCode /*why*/) {
  delete static_cast<Reception*>(std::exchange(*state, nullptr));
}

}  // namespace

std::string lookup(const std::map<std::string, std::string>& values, const std::string& name) {
  const auto found = values.find(name);
  return found == values.end() ? "" : found->second;
}

HttpsServer::HttpsServer(const net::Endpoint& address, Identity identity, Handler handler)
    : identity_(std::move(identity)), handler_(std::move(handler)) {
  const sockaddr_in own = net::to_sockaddr(address);
  errno = 0;
  daemon_ = MHD_start_daemon(
      MHD_USE_TLS | MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_THREAD_PER_CONNECTION, address.port,
      nullptr, nullptr, &on_request, &handler_, MHD_OPTION_SOCK_ADDR, &own,
      MHD_OPTION_HTTPS_MEM_KEY, identity_.key.c_str(), MHD_OPTION_HTTPS_MEM_CERT,
      identity_.certificate.c_str(), MHD_OPTION_HTTPS_PRIORITIES,
      "NORMAL:-VERS-ALL:+VERS-TLS1.3:+VERS-TLS1.2", MHD_OPTION_CONNECTION_LIMIT, kMostConnections,
      MHD_OPTION_PER_IP_CONNECTION_LIMIT, kMostConnectionsPerAddress, MHD_OPTION_CONNECTION_TIMEOUT,
      kIdleSeconds, MHD_OPTION_NOTIFY_COMPLETED, &on_completion, nullptr, MHD_OPTION_END);
  if (daemon_ != nullptr) return;
  const bool about_address = errno == EADDRINUSE || errno == EADDRNOTAVAIL || errno == EACCES;
  if (about_address) platform::throw_errno("cannot listen on " + net::to_string(address));
  throw std::runtime_error{"cannot serve on " + net::to_string(address) +
                           "; are key.pem and certificate.pem a pair?"};
}

HttpsServer::~HttpsServer() { MHD_stop_daemon(daemon_); }

}  // namespace sfn::web
