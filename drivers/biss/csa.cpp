#include "drivers/biss/ciphers.h"

#ifdef SFN_WITHOUT_CSA

bool sfn::biss::has_csa() { return false; }
std::shared_ptr<sfn::engine::Cipher> sfn::biss::make_csa(ts::ByteView /*key*/) { return nullptr; }

#else

extern "C" {
#include <dvbcsa/dvbcsa.h>
}

#include "firmware/core/ts/copy.h"

namespace sfn::biss {
namespace {

// A payload shorter than one block is sent in the clear.
constexpr std::size_t kCsaBlock = 8;

class Csa final : public engine::Cipher {
 public:
  explicit Csa(ts::ByteView key) {
    // After each three bytes of the key comes their sum.
    const auto sum = [&](std::size_t from) {
      return static_cast<std::uint8_t>(key[from] + key[from + 1] + key[from + 2]);
    };
    const std::array<std::uint8_t, 8> word{key[0], key[1], key[2], sum(0),
                                           key[3], key[4], key[5], sum(3)};
    dvbcsa_bs_key_set(word.data(), key_.get());
  }

  void descramble(std::span<ts::Packet> packets) override {
    while (!packets.empty()) {
      const auto some = packets.first(std::min(packets.size(), payloads_.size()));
      packets = packets.subspan(some.size());
      descramble_batch(some);
    }
  }

 private:
  /// The library reads and writes in whole words, so each payload gets a place with room to spare.
  struct alignas(16) Payload {
    std::array<std::uint8_t, 192> bytes;
  };

  void descramble_batch(std::span<ts::Packet> packets) {
    std::size_t count = 0;
    for (const ts::Packet& packet : packets) {
      if (packet.payload().size() < kCsaBlock) continue;
      ts::copy(packet.payload(), payloads_[count].bytes.begin());
      batch_[count] = {payloads_[count].bytes.data(),
                       static_cast<unsigned>(packet.payload().size())};
      ++count;
    }
    batch_[count] = {};
    if (count > 0) dvbcsa_bs_decrypt(key_.get(), batch_.data(), ts::kPayloadSize);
    auto clear = payloads_.begin();
    for (ts::Packet& packet : packets) {
      const std::size_t size = packet.payload().size();
      if (size >= kCsaBlock)
        ts::copy(std::span{(clear++)->bytes}.first(size), packet.bytes.end() - size);
    }
  }

  std::unique_ptr<dvbcsa_bs_key_s, void (*)(dvbcsa_bs_key_s*)> key_{dvbcsa_bs_key_alloc(),
                                                                    dvbcsa_bs_key_free};
  std::vector<Payload> payloads_{dvbcsa_bs_batch_size()};
  std::vector<dvbcsa_bs_batch_s> batch_{payloads_.size() + 1};
};

}  // namespace

bool has_csa() { return true; }
std::shared_ptr<engine::Cipher> make_csa(ts::ByteView key) { return std::make_shared<Csa>(key); }

}  // namespace sfn::biss

#endif
