#include <openssl/evp.h>

#include "drivers/biss/ciphers.h"
#include "firmware/core/ts/copy.h"

namespace sfn::biss {
namespace {

constexpr std::size_t kAesBlock = 16;
constexpr std::string_view kCissaVector = "DVBTMCPTAESCISSA";

/// AES-128-CBC afresh in each packet, on the payload's whole blocks. The chaining is done here,
/// since OpenSSL may lock when it is given a new vector.
class Cissa final : public engine::Cipher {
 public:
  explicit Cissa(ts::ByteView key) {
    if (!context_ ||
        EVP_DecryptInit_ex(context_.get(), EVP_aes_128_ecb(), nullptr, key.data(), nullptr) != 1)
      throw std::runtime_error{"OpenSSL has no AES"};
    EVP_CIPHER_CTX_set_padding(context_.get(), 0);
  }

  void descramble(std::span<ts::Packet> packets) override {
    for (ts::Packet& packet : packets) {
      const auto payload = std::span{packet.bytes}.last(packet.payload().size());
      const auto blocks = payload.first(payload.size() / kAesBlock * kAesBlock);
      std::array<std::uint8_t, kAesBlock + ts::kPayloadSize> chain{};
      ts::copy(blocks, ts::copy(kCissaVector, chain.begin()));
      int size = static_cast<int>(blocks.size());
      EVP_DecryptUpdate(context_.get(), blocks.data(), &size, blocks.data(), size);
      for (std::size_t at = 0; at < blocks.size(); ++at) blocks[at] ^= chain[at];
    }
  }

 private:
  std::unique_ptr<EVP_CIPHER_CTX, void (*)(EVP_CIPHER_CTX*)> context_{EVP_CIPHER_CTX_new(),
                                                                      EVP_CIPHER_CTX_free};
};

}  // namespace

std::shared_ptr<engine::Cipher> make_cissa(ts::ByteView key) {
  return std::make_shared<Cissa>(key);
}

}  // namespace sfn::biss
