#pragma once

#include <array>
#include <optional>
#include <string>

#include "firmware/core/ts/bits.h"

// Ed25519 (RFC 8032) through libsodium. Unlike OpenSSL it neither allocates nor locks, so the
// packet thread may check a signature.
namespace sfn::channel {

using Signature = std::array<std::uint8_t, 64>;
/// The first four bytes of a public key.
enum class KeyId : std::uint32_t {};

/// In a site's settings, and in a plan.
inline constexpr std::size_t kMostKeys = 4;

struct PublicKey {
  std::array<std::uint8_t, 32> bytes{};

  KeyId id() const { return KeyId{ts::load32(bytes, 0)}; }
  bool has_signed(ts::ByteView text, const Signature& signature) const;
  /// Encrypts a secret that only this key's owner can read, as libsodium's sealed box.
  ts::Bytes seal(ts::ByteView secret) const;
  auto operator<=>(const PublicKey&) const = default;
};

/// 64 hex digits.
std::string to_string(const PublicKey& key);
/// Most typing mistakes give no point of the curve's main subgroup, and are refused too.
std::optional<PublicKey> parse_public_key(std::string_view text);

class SecretKey {
 public:
  using Seed = std::array<std::uint8_t, 32>;

  explicit SecretKey(const Seed& seed);
  /// PKCS #8 (RFC 8410, 7 and 10.3), as `openssl genpkey -algorithm ed25519` writes it.
  static std::optional<SecretKey> from_pem(std::string_view text);
  std::string pem() const;

  const PublicKey& public_half() const { return public_; }
  Signature sign(ts::ByteView text) const;
  /// Nothing if it is damaged, or is sealed to another key.
  std::optional<ts::Bytes> unseal(ts::ByteView sealed) const;

 private:
  std::array<std::uint8_t, 64> secret_{};  // It starts with the seed.
  PublicKey public_;
};

}  // namespace sfn::channel
