#pragma once

#include <filesystem>
#include <string>
#include <vector>

// All of sfnweb's cryptography, from OpenSSL. Binary values are in hex.
namespace sfn::web {

/// 256 random bits.
std::string random_secret();
std::string sha256(std::string_view text);
std::string hash_password(std::string_view password, std::string_view salt);
/// In a time that does not depend on where they differ.
bool same_secret(std::string_view one, std::string_view other);

struct Identity {
  std::string key;
  std::string certificate;
};

/// key.pem and certificate.pem in `folder`. If there are none, a self-signed pair is made, for
/// this machine's name and `address`.
Identity load_identity(const std::filesystem::path& folder, const std::string& address);

/// Replaces the identity with a self-signed one that also names these hosts or addresses.
void renew_identity(const std::filesystem::path& folder, const std::vector<std::string>& hosts);
bool is_superseded(const Identity& identity, const std::filesystem::path& folder);

}  // namespace sfn::web
