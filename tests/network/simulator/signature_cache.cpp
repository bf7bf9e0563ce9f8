// The linker puts this in place of libsodium's check; see tests/CMakeLists.txt.
#include <sodium.h>

#include <unordered_map>

#include "platform/descriptor.h"

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming, cert-dcl*)
extern "C" decltype(crypto_sign_verify_detached) __real_crypto_sign_verify_detached;

/// All boxes check the same messages, which would take most of a long simulation's time.
extern "C" int __wrap_crypto_sign_verify_detached(const unsigned char* signature,
                                                  const unsigned char* text,
                                                  unsigned long long size,  // NOLINT
                                                  const unsigned char* key) {
  static std::unordered_map<std::string, int> verdicts;
  if (verdicts.size() > 1000) verdicts.clear();
  std::string all{sfn::platform::text_of({signature, crypto_sign_BYTES})};
  all += sfn::platform::text_of({key, crypto_sign_PUBLICKEYBYTES});
  all += sfn::platform::text_of({text, size});
  const auto [known, fresh] = verdicts.try_emplace(std::move(all));
  if (fresh) known->second = __real_crypto_sign_verify_detached(signature, text, size, key);
  return known->second;
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming, cert-dcl*)
