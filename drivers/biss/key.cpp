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

}  // namespace

std::optional<engine::KeyCheck> parse_check(std::string_view text) {
  const auto bytes = ts::parse_hex(text);
  if (!bytes || bytes->size() != sizeof(engine::KeyCheck)) return {};
  return ts::BitReader{*bytes}.get<engine::KeyCheck>(32);
}

std::string to_string(engine::KeyCheck check) {
  return fmt::format("{:08x}", static_cast<std::uint32_t>(check));
}

Key::Key(std::string_view text) : bytes_(ts::parse_hex(text).value_or(ts::Bytes{})) {
  if (bytes_.size() != kCsaKeySize && bytes_.size() != kCissaKeySize)
    throw std::invalid_argument{"a BISS key is 12 hex digits, or 32 for BISS2"};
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
