#include "firmware/daemon/api_server.h"

#include <poll.h>
#include <sys/socket.h>

#include "firmware/management/client/wire.h"
#include "platform/unix_socket.h"

namespace sfn::daemon {
namespace {

proto::Response invalid(const std::string& message) {
  proto::Response response;
  response.set_result(proto::Response::INVALID);
  response.set_message(message);
  return response;
}

}  // namespace

ApiServer::ApiServer(std::string path)
    : path_(std::move(path)), listener_(platform::listen_unix(path_)) {}

ApiServer::~ApiServer() { ::unlink(path_.c_str()); }

void ApiServer::accept_clients() {
  // Few at a time, so that each is served several times before newer ones can push it out.
  for (std::size_t count = 0; count < kMostClients / 8; ++count) {
    platform::Descriptor socket{
        accept4(listener_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC)};
    ucred peer{};
    socklen_t size = sizeof peer;
    if (!socket || getsockopt(socket.get(), SOL_SOCKET, SO_PEERCRED, &peer, &size) != 0) return;
    if (clients_.size() == kMostClients)
      clients_.erase(std::ranges::min_element(clients_, {}, &Client::served));
    clients_.push_back({std::move(socket), peer.uid, platform::uptime()});
  }
}

bool ApiServer::serve(Client& client, const Answer& answer) {
  std::array<char, 65'536> block{};
  while (client.outgoing.empty()) {
    // No further than the end of one request, so that the rest waits in the client's own buffer.
    const std::size_t length = client::announced_length(client.incoming).value_or(0);
    const std::size_t wanted = client::kLengthSize + length - client.incoming.size();
    if (length > client::kLargestRequest) {
      client.outgoing =
          client::with_length(invalid("the request is larger than the limit of 1 MiB"));
      client.closing = true;
    } else if (wanted == 0) {
      proto::Request request;
      const bool readable = request.ParseFromArray(client.incoming.data() + client::kLengthSize,
                                                   static_cast<int>(length));
      client.outgoing = client::with_length(readable ? answer(request, client.user)
                                                     : invalid("the request is unreadable"));
      client.incoming = std::string{};
      client.served = platform::uptime();
    } else if (const ssize_t count =
                   recv(client.socket.get(), block.data(), std::min(wanted, block.size()), 0);
               count > 0) {
      client.incoming.append(block.data(), static_cast<std::size_t>(count));
    } else {
      return count < 0 && (errno == EAGAIN || errno == EINTR);
    }
  }
  const ssize_t count =
      send(client.socket.get(), client.outgoing.data(), client.outgoing.size(), MSG_NOSIGNAL);
  if (count < 0) return errno == EAGAIN || errno == EINTR;
  client.outgoing.erase(0, static_cast<std::size_t>(count));
  return !(client.closing && client.outgoing.empty());
}

void ApiServer::serve(Ticks timeout, const Answer& answer) {
  std::vector<pollfd> watched{{listener_.get(), POLLIN, 0}};
  for (const auto& client : clients_) {
    watched.push_back(
        {client.socket.get(), static_cast<short>(client.outgoing.empty() ? POLLIN : POLLOUT), 0});
  }
  if (::poll(watched.data(), watched.size(), static_cast<int>(timeout / 1ms)) <= 0) return;
  accept_clients();
  std::erase_if(clients_, [&](Client& client) { return !serve(client, answer); });
}

}  // namespace sfn::daemon
