#include <gtest/gtest.h>
#include <sodium.h>

#include "firmware/core/channel/keys.h"

namespace sfn::test {
namespace {

class FirstUseOfAKey : public testing::TestWithParam<void (*)()> {};
INSTANTIATE_TEST_SUITE_P(, FirstUseOfAKey,
                         testing::Values(
                             +[] { channel::PublicKey{}.has_signed({}, {}); },
                             +[] { channel::to_string(channel::PublicKey{}); },
                             +[] { channel::parse_public_key(""); },
                             +[] { channel::SecretKey{channel::SecretKey::Seed{}}.pem(); },
                             +[] { channel::SecretKey::from_pem(""); }));

TEST_P(FirstUseOfAKey, StartsLibsodium) {
  // This style runs the statement in a new process.
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  constexpr int kStartedBefore = 1;
  EXPECT_EXIT((GetParam()(), std::_Exit(sodium_init())), testing::ExitedWithCode(kStartedBefore),
              "");
}

}  // namespace
}  // namespace sfn::test
