#include "firmware/management/web/access.h"

#include <fmt/core.h>
#include <google/protobuf/text_format.h>

#include "firmware/management/web/secrets.h"
#include "platform/storage.h"

namespace sfn::web {
namespace {

constexpr const char* kAccessFile = "access.txtpb";
constexpr std::size_t kLargestAccessFile = std::size_t{1} << 20U;
constexpr int kMostCredentials = 256;
constexpr std::size_t kShortestPassword = 10;
constexpr std::size_t kLongestPassword = 256;

constexpr std::size_t kMostSessions = 128;
constexpr Ticks kIdleLimit = 30min;
constexpr Ticks kSessionLimit = 12h;
constexpr Ticks kFailureCost = 60s;
constexpr int kFreeFailures = 5;
// For all addresses together, which also bounds how many are remembered.
constexpr Ticks kSharedFailureCost = 1s;
constexpr int kSharedFreeFailures = 60;

Credential named(const std::string& name, bool may_write) {
  const auto plain = [](unsigned char c) {
    return std::isalnum(c) != 0 || c == '-' || c == '_' || c == '.' || c == '@';
  };
  if (name.empty() || name.size() > 64 || !std::ranges::all_of(name, plain)) {
    throw std::invalid_argument{"a name has 1 to 64 letters, digits and - _ . @"};
  }
  Credential credential;
  credential.set_name(name);
  credential.set_may_write(may_write);
  return credential;
}

}  // namespace

AccessFile::AccessFile(const std::filesystem::path& folder)
    : folder_(std::filesystem::absolute(folder)) {
  if (std::filesystem::create_directories(folder_))
    std::filesystem::permissions(folder_, std::filesystem::perms::owner_all);
}

proto::WebAccess AccessFile::read() const {
  proto::WebAccess access;
  const auto path = folder_ / kAccessFile;
  if (!std::filesystem::exists(path)) return access;
  google::protobuf::TextFormat::Parser parser;
  parser.AllowUnknownField(true);
  if (!parser.ParseFromString(platform::read_file(path, kLargestAccessFile), &access))
    throw std::runtime_error{path.string() + " is damaged"};
  return access;
}

void AccessFile::write(proto::WebAccess access) const {
  access.set_format_version(1);
  std::string text;
  google::protobuf::TextFormat::PrintToString(access, &text);
  platform::write_private(folder_ / kAccessFile, text);
}

net::Endpoint AccessFile::listen_address() const {
  return net::parse_endpoint(read().listen()).value_or(net::Endpoint{net::Ipv4{0x7F000001}, 8443});
}

void AccessFile::set_listen_address(const std::string& text) const {
  if (!net::parse_endpoint(text))
    throw std::invalid_argument{"write the address as in 192.0.2.10:8443, or 0.0.0.0:8443 for all"};
  auto access = read();
  access.set_listen(text);
  write(access);
}

void AccessFile::put(const Credential& credential) const {
  auto access = read();
  auto& all = *access.mutable_credential();
  const auto known = std::ranges::find(all, credential.name(), &Credential::name);
  if (known == all.end() && all.size() == kMostCredentials) {
    throw std::invalid_argument{
        fmt::format("there can be at most {} users and tokens", kMostCredentials)};
  }
  if (known != all.end() && known->secret_case() != credential.secret_case()) {
    throw std::invalid_argument{fmt::format("{} is already the name of a {}", known->name(),
                                            known->has_token_sha256() ? "token" : "user")};
  }
  (known != all.end() ? *known : *all.Add()) = credential;
  write(access);
}

void AccessFile::set_password(const std::string& name, bool may_write,
                              const std::string& password) const {
  Credential credential = named(name, may_write);
  if (password.size() < kShortestPassword || password.size() > kLongestPassword) {
    throw std::invalid_argument{
        fmt::format("a password has {} to {} bytes", kShortestPassword, kLongestPassword)};
  }
  credential.set_salt(random_secret());
  credential.set_password_scrypt(hash_password(password, credential.salt()));
  put(credential);
}

std::string AccessFile::make_token(const std::string& name, bool may_write) const {
  Credential credential = named(name, may_write);
  std::string token = random_secret();
  credential.set_token_sha256(sha256(token));
  put(credential);
  return token;
}

void AccessFile::remove(const std::string& name) const {
  auto access = read();
  auto& all = *access.mutable_credential();
  const auto known = std::ranges::find(all, name, &Credential::name);
  if (known == all.end()) throw std::invalid_argument{"there is no user or token of that name"};
  all.erase(known);
  write(access);
}

std::optional<Credential> find_token(const proto::WebAccess& access, const std::string& token) {
  const std::string hash = sha256(token);
  for (const auto& credential : access.credential()) {
    if (same_secret(credential.token_sha256(), hash)) return credential;
  }
  return {};
}

/// Counts a try as a failure in advance, so that tries at the same moment cannot slip through.
/// Returns how long to wait if there is none left.
Ticks Sessions::charge(net::Ipv4 from, platform::Uptime now) {
  const std::lock_guard lock{mutex_};
  std::erase_if(limit_ends_at_, [&](const auto& entry) { return entry.second <= now; });
  const auto known = limit_ends_at_.find(from);
  const auto own = known != limit_ends_at_.end() ? known->second : now;
  all_limits_end_at_ = std::max(all_limits_end_at_, now);
  const Ticks wait = std::max(own - now - (kFreeFailures - 1) * kFailureCost,
                              all_limits_end_at_ - now - kSharedFreeFailures * kSharedFailureCost);
  if (wait > 0s) return wait;
  limit_ends_at_[from] = own + kFailureCost;
  all_limits_end_at_ += kSharedFailureCost;
  return {};
}

Sessions::Login Sessions::log_in(const proto::WebAccess& access, const std::string& name,
                                 const std::string& password, net::Ipv4 from,
                                 platform::Uptime now) {
  if (const Ticks wait = charge(from, now); wait > 0s) return {.wait = wait};
  // An unknown name takes as long as a wrong password.
  const auto known = std::ranges::find(access.credential(), name, &Credential::name);
  const Credential credential = known != access.credential().end() ? *known : Credential{};
  {
    const std::lock_guard lock{hashing_};
    if (!same_secret(hash_password(password, credential.salt()), credential.password_scrypt()))
      return {};
  }
  const std::lock_guard lock{mutex_};
  if (const auto charged = limit_ends_at_.find(from); charged != limit_ends_at_.end())
    charged->second -= kFailureCost;
  if (sessions_.size() == kMostSessions) {
    sessions_.erase(std::ranges::min_element(sessions_, {},
                                             [](const auto& entry) { return entry.second.used; }));
  }
  const std::string cookie = random_secret();
  sessions_[sha256(cookie)] = {random_secret(), credential, now, now};
  return {.cookie = cookie};
}

std::optional<Sessions::Session> Sessions::find(const proto::WebAccess& access,
                                                const std::string& cookie, platform::Uptime now) {
  const std::lock_guard lock{mutex_};
  const auto found = sessions_.find(sha256(cookie));
  if (found == sessions_.end()) return {};
  Session& session = found->second;
  const auto same = [&](const Credential& one) {
    return one.SerializeAsString() == session.credential.SerializeAsString();
  };
  if (now - session.used > kIdleLimit || now - session.started > kSessionLimit ||
      std::ranges::none_of(access.credential(), same)) {
    sessions_.erase(found);
    return {};
  }
  session.used = now;
  return session;
}

void Sessions::log_out(const std::string& cookie) {
  const std::lock_guard lock{mutex_};
  sessions_.erase(sha256(cookie));
}

}  // namespace sfn::web
