#include "drivers/biss/key.h"

#include <fmt/format.h>
#include <openssl/evp.h>

#include "drivers/biss/ciphers.h"
#include "firmware/core/ts/text.h"
#include "platform/descriptor.h"

namespace sfn::biss {
namespace {

// Plans go out in the clear, and a BISS1 key is short enough to be found from a quick hash.
constexpr int kCheckRounds = 4096;
constexpr std::string_view kCheckSalt = "sfnsync biss";

/// The bytes of hex digits in groups, each of which may start with 0x. None if it is other text.
ts::Bytes bytes_typed(std::string_view text) {
  if (auto plain = ts::parse_hex(text)) return *plain;
  constexpr std::string_view kSeparators = " \t\r\n:-,";
  ts::Bytes bytes;
  while (!text.empty()) {
    std::string_view group = text.substr(0, text.find_first_of(kSeparators));
    text.remove_prefix(std::min(group.size() + 1, text.size()));
    if (group.starts_with("0x") || group.starts_with("0X")) group.remove_prefix(2);
    // Each group must be whole bytes, or a zero that was left out would shift all the rest.
    const auto own = ts::parse_hex(group);
    if (!own) return {};
    bytes.insert(bytes.end(), own->begin(), own->end());
  }
  return bytes;
}

/// Receivers show a BISS1 key as CSA's control word, in which each three bytes are followed by
/// their sum.
ts::Bytes without_checksums(const ts::Bytes& word) {
  constexpr std::size_t kHalf = 4;
  if (word.size() != 2 * kHalf) return word;
  ts::Bytes key;
  for (std::size_t at = 0; at < word.size(); at += kHalf) {
    if ((word[at] + word[at + 1] + word[at + 2]) % 256 != word[at + 3]) {
      throw std::invalid_argument{fmt::format(
          "byte {} of a BISS key of 16 digits must be the sum of the three bytes before it, and it "
          "is not; look for a typing error. An encrypted key of BISS-E cannot be used",
          at + kHalf)};
    }
    key.insert(key.end(), {word[at], word[at + 1], word[at + 2]});
  }
  return key;
}

}  // namespace

std::optional<engine::KeyCheck> parse_check(std::string_view text) {
  const auto bytes = ts::parse_hex(text);
  if (!bytes || bytes->size() != sizeof(engine::KeyCheck)) return {};
  return ts::BitReader{*bytes}.get<engine::KeyCheck>(32);
}

std::string to_string(engine::KeyCheck check) {
  return fmt::format("{:08x}", static_cast<std::uint32_t>(check));
}

Key::Key(std::string_view text) : bytes_(without_checksums(bytes_typed(text))) {
  if (bytes_.size() != kCsaKeySize && bytes_.size() != kCissaKeySize)
    throw std::invalid_argument{
        "a BISS key is 12 hex digits, or 32 for BISS2; with its checksums, a BISS1 key has 16"};
  if (bytes_.size() == kCsaKeySize && !has_csa())
    throw std::invalid_argument{"this firmware is built without CSA, so it takes only BISS2 keys"};
  std::array<std::uint8_t, sizeof check_> digest{};
  PKCS5_PBKDF2_HMAC(reinterpret_cast<const char*>(bytes_.data()), static_cast<int>(bytes_.size()),
                    platform::bytes_of(kCheckSalt).data(), kCheckSalt.size(), kCheckRounds,
                    EVP_sha256(), digest.size(), digest.data());
  check_ = ts::BitReader{digest}.get<engine::KeyCheck>(32);
}

std::string Key::secret() const { return fmt::format("{:02x}", fmt::join(bytes_, "")); }

std::shared_ptr<engine::Cipher> Key::make_cipher() const {
  return bytes_.size() == kCsaKeySize ? make_csa(bytes_) : make_cissa(bytes_);
}

}  // namespace sfn::biss
