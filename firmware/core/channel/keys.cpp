#include "firmware/core/channel/keys.h"

#include <fmt/core.h>
#include <sodium.h>

#include <algorithm>
#include <stdexcept>

namespace sfn::channel {
namespace {

constexpr std::string_view kPemStart = "-----BEGIN PRIVATE KEY-----";
constexpr std::string_view kPemEnd = "-----END PRIVATE KEY-----";
// All of the DER that comes before the seed.
constexpr std::array<std::uint8_t, 16> kDerHead{0x30, 0x2E, 0x02, 0x01, 0x00, 0x30, 0x05, 0x06,
                                                0x03, 0x2B, 0x65, 0x70, 0x04, 0x22, 0x04, 0x20};
using Der = std::array<std::uint8_t, kDerHead.size() + crypto_sign_SEEDBYTES>;

/// libsodium requires sodium_init() before any other call. Only the first call here takes a lock,
/// and that one comes when a key is read, so it is never on the packet thread.
void start_sodium() {
  static const bool started = sodium_init() >= 0;
  if (!started) throw std::runtime_error{"libsodium cannot be started"};
}

/// The same point on Curve25519.
std::array<std::uint8_t, crypto_box_PUBLICKEYBYTES> for_sealing(const PublicKey& key) {
  start_sodium();
  std::array<std::uint8_t, crypto_box_PUBLICKEYBYTES> point{};
  if (crypto_sign_ed25519_pk_to_curve25519(point.data(), key.bytes.data()) != 0)
    throw std::invalid_argument{"that is no public key"};
  return point;
}

}  // namespace

bool PublicKey::has_signed(ts::ByteView text, const Signature& signature) const {
  start_sodium();
  return crypto_sign_verify_detached(signature.data(), text.data(), text.size(), bytes.data()) == 0;
}

ts::Bytes PublicKey::seal(ts::ByteView secret) const {
  ts::Bytes sealed(secret.size() + crypto_box_SEALBYTES);
  if (crypto_box_seal(sealed.data(), secret.data(), secret.size(), for_sealing(*this).data()) != 0)
    throw std::runtime_error{"libsodium cannot seal a secret"};
  return sealed;
}

std::string to_string(const PublicKey& key) {
  start_sodium();
  std::array<char, 2 * crypto_sign_PUBLICKEYBYTES + 1> text{};
  return sodium_bin2hex(text.data(), text.size(), key.bytes.data(), key.bytes.size());
}

std::optional<PublicKey> parse_public_key(std::string_view text) {
  start_sodium();
  PublicKey key;
  if (text.size() != 2 * key.bytes.size() ||
      sodium_hex2bin(key.bytes.data(), key.bytes.size(), text.data(), text.size(), nullptr, nullptr,
                     nullptr) != 0 ||
      crypto_core_ed25519_is_valid_point(key.bytes.data()) == 0) {
    return {};
  }
  return key;
}

SecretKey::SecretKey(const Seed& seed) {
  start_sodium();
  crypto_sign_seed_keypair(public_.bytes.data(), secret_.data(), seed.data());
}

std::optional<SecretKey> SecretKey::from_pem(std::string_view text) {
  start_sodium();
  const std::size_t start = text.find(kPemStart);
  if (start == std::string_view::npos) return {};
  text.remove_prefix(start + kPemStart.size());
  text = text.substr(0, text.find(kPemEnd));
  Der der{};
  std::size_t size = 0;
  if (sodium_base642bin(der.data(), der.size(), text.data(), text.size(), " \r\n", &size, nullptr,
                        sodium_base64_VARIANT_ORIGINAL) != 0 ||
      size != der.size() || !std::equal(kDerHead.begin(), kDerHead.end(), der.begin())) {
    return {};
  }
  Seed seed{};
  std::copy(der.begin() + kDerHead.size(), der.end(), seed.begin());
  return SecretKey{seed};
}

std::string SecretKey::pem() const {
  Der der{};
  std::copy_n(secret_.begin(), crypto_sign_SEEDBYTES, std::ranges::copy(kDerHead, der.begin()).out);
  std::array<char, 2 * std::tuple_size_v<Der>> text{};
  sodium_bin2base64(text.data(), text.size(), der.data(), der.size(),
                    sodium_base64_VARIANT_ORIGINAL);
  return fmt::format("{}\n{}\n{}\n", kPemStart, text.data(), kPemEnd);
}

Signature SecretKey::sign(ts::ByteView text) const {
  Signature signature{};
  crypto_sign_detached(signature.data(), nullptr, text.data(), text.size(), secret_.data());
  return signature;
}

std::optional<ts::Bytes> SecretKey::unseal(ts::ByteView sealed) const {
  if (sealed.size() <= crypto_box_SEALBYTES) return {};
  std::array<std::uint8_t, crypto_box_SECRETKEYBYTES> scalar{};
  crypto_sign_ed25519_sk_to_curve25519(scalar.data(), secret_.data());
  ts::Bytes secret(sealed.size() - crypto_box_SEALBYTES);
  if (crypto_box_seal_open(secret.data(), sealed.data(), sealed.size(), for_sealing(public_).data(),
                           scalar.data()) != 0)
    return {};
  return secret;
}

}  // namespace sfn::channel
