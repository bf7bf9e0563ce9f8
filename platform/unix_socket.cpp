#include "platform/unix_socket.h"

#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <stdexcept>

namespace sfn::platform {
namespace {

constexpr int kBacklog = 64;

sockaddr_un unix_address(const std::string& path) {
  sockaddr_un address{.sun_family = AF_UNIX, .sun_path = {}};
  if (path.size() >= sizeof address.sun_path) {
    throw std::invalid_argument{path + ": a socket's path has at most 107 bytes"};
  }
  path.copy(address.sun_path, path.size());
  return address;
}

Descriptor unix_socket() {
  return Descriptor{socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)};
}

}  // namespace

Descriptor connect_unix(const std::string& path) {
  const sockaddr_un address = unix_address(path);
  Descriptor client = unix_socket();
  if (!client) return {};
  if (connect(client.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0)
    return client;
  const int error = errno;
  client = Descriptor{};
  errno = error;
  return {};
}

Descriptor listen_unix(const std::string& path) {
  if (connect_unix(path) || errno == EAGAIN)
    throw std::runtime_error{path + " is in use by another process"};
  struct stat status{};
  if (lstat(path.c_str(), &status) == 0 && S_ISSOCK(status.st_mode)) ::unlink(path.c_str());
  const sockaddr_un address = unix_address(path);
  Descriptor server = unix_socket();
  if (!server ||
      bind(server.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 ||
      chmod(path.c_str(), 0660) != 0 || listen(server.get(), kBacklog) != 0) {
    throw_errno("cannot listen on " + path);
  }
  return server;
}

}  // namespace sfn::platform
