#pragma once

#include <functional>

#include "firmware/proto/api.pb.h"
#include "platform/clock.h"
#include "platform/descriptor.h"

namespace sfn::daemon {

/// Serves the API on a Unix socket without ever waiting for a client.
class ApiServer {
 public:
  static constexpr std::size_t kMostClients = 32;

  /// Takes a request and the user id of the process that sent it.
  using Answer = std::function<proto::Response(const proto::Request&, uid_t)>;

  explicit ApiServer(std::string path);
  ApiServer(const ApiServer&) = delete;
  ApiServer& operator=(const ApiServer&) = delete;
  ~ApiServer();

  /// Waits up to `timeout` for something to do, then answers at most one request of each client.
  void serve(Ticks timeout, const Answer& answer);

 private:
  struct Client {
    platform::Descriptor socket;
    uid_t user = 0;
    platform::Uptime served;
    std::string incoming{};
    std::string outgoing{};
    bool closing = false;
  };

  void accept_clients();
  /// False if the client has gone, or is done with.
  static bool serve(Client& client, const Answer& answer);

  std::string path_;
  platform::Descriptor listener_;
  std::vector<Client> clients_;
};

}  // namespace sfn::daemon
