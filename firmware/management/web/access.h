#pragma once

#include <filesystem>
#include <map>
#include <mutex>
#include <optional>

#include "drivers/net/address.h"
#include "firmware/proto/web.pb.h"
#include "platform/clock.h"

namespace sfn::web {

using Credential = proto::WebAccess::Credential;

/// The file of users, tokens and the address to listen on. Each call reads it afresh, so a
/// change takes effect at once.
class AccessFile {
 public:
  explicit AccessFile(const std::filesystem::path& folder);

  const std::filesystem::path& folder() const { return folder_; }
  proto::WebAccess read() const;
  /// Loopback, until it is set.
  net::Endpoint listen_address() const;

  void set_listen_address(const std::string& text) const;
  void set_password(const std::string& name, bool may_write, const std::string& password) const;
  /// Returns the token, of which only a hash is kept.
  std::string make_token(const std::string& name, bool may_write) const;
  void remove(const std::string& name) const;

 private:
  void put(const Credential& credential) const;
  void write(proto::WebAccess access) const;

  std::filesystem::path folder_;
};

/// Logins and the sessions that they start.
class Sessions {
 public:
  struct Session {
    std::string csrf_token;
    Credential credential;
    platform::Uptime started;
    platform::Uptime used;
  };
  struct Login {
    std::string cookie{};  ///< Empty if it failed.
    Ticks wait{};          ///< If it was not even tried.
  };

  /// After five failures an address gets one try a minute.
  Login log_in(const proto::WebAccess& access, const std::string& name, const std::string& password,
               net::Ipv4 from, platform::Uptime now);
  /// Nothing once it has expired, or its user has been changed or removed.
  std::optional<Session> find(const proto::WebAccess& access, const std::string& cookie,
                              platform::Uptime now);
  void log_out(const std::string& cookie);

 private:
  Ticks charge(net::Ipv4 from, platform::Uptime now);

  std::mutex mutex_;
  std::mutex hashing_;                       // One hash at a time: each takes 32 MiB.
  std::map<std::string, Session> sessions_;  // By the hash of the cookie.
  std::map<net::Ipv4, platform::Uptime> limit_ends_at_;
  platform::Uptime all_limits_end_at_ = platform::kBeforeBoot;
};

std::optional<Credential> find_token(const proto::WebAccess& access, const std::string& token);

}  // namespace sfn::web
