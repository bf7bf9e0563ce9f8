#include <gmock/gmock.h>

#include "drivers/biss/ciphers.h"
#include "drivers/biss/key_ring.h"
#include "firmware/config/plan_file.h"
#include "firmware/core/ts/text.h"
#include "tests/support/files.h"

namespace sfn::test {
namespace {

template <class Read>
std::string refusal_of(const Read& read) {
  try {
    read();
  } catch (const std::invalid_argument& error) {
    return error.what();
  }
  return "";
}

TEST(ABissKey, IsTakenAsReceiversShowIt) {
  EXPECT_EQ(biss::Key{"0x01234567-89AB-CDEF-FEDC-BA9876543210"}.secret(),
            "0123456789abcdeffedcba9876543210");
  if (!biss::has_csa()) GTEST_SKIP() << "built without CSA";
  for (const char* text : {"01234589ABCD", "0 1 2 3 4 5 8 9 a b c d", "0123456989ABCD01",
                           "01:23:45:69:89:ab:cd:01", "0x01234589abcd", "0X0123456989ABCD01\r",
                           "01-23-45-89-AB-CD", "0x01, 0x23, 0x45, 0x89, 0xab, 0xcd"}) {
    EXPECT_EQ(biss::Key{text}.secret(), "01234589abcd") << text;
  }
}

TEST(ABissKey, IsRefusedWithoutBeingRepeated) {
  for (const auto& [text, words] :
       std::map<std::string, std::string>{{"0123456889ABCD01", "byte 4 "},
                                          {"0123456989ABCD02", "byte 8 "},
                                          {"01234589ABC", "12 hex digits"},
                                          {"01234589ABCG", "12 hex digits"},
                                          {"1:23:45:69:89:a:c:1", "12 hex digits"}}) {
    const auto said = refusal_of([&key = text] { return biss::Key{key}; });
    EXPECT_THAT(said, testing::HasSubstr(words));
    EXPECT_THAT(said, testing::Not(testing::HasSubstr("45")));
  }
}

TEST(ABissKey, IsNotRepeatedFromAPlan) {
  for (const char* plan : {"feed { service { biss_check: 01234589ABCD } }",
                           "feed { service { biss_check: 0x01234589ABCD } }",
                           "feed { service { biss_check = AB234589ABCD } }",
                           R"({"feed": {"service": {"biss_check": 112345890000}}})",
                           R"({"feed": {"service": {"biss_check": "01234589ABCD}}})"}) {
    const auto said = refusal_of([&] { return config::parse_plan("plan", plan); });
    EXPECT_THAT(said, testing::HasSubstr("never the key"));
    EXPECT_THAT(said, testing::Not(testing::HasSubstr("2345")));
  }
}

TEST(AFileOfBissKeys, IsReadAsWindowsSavesItAndDespiteDamage) {
  const std::string key = "0123456789abcdeffedcba9876543210";
  const std::string marked = "\xEF\xBB\xBF" + key + "\r\n";
  for (const auto& text : {marked, must(ts::convert_text(marked, "UTF-8", "UTF-16LE")),
                           std::string(2, '\0') + "\n" + key + "\n"}) {
    const ScratchFile file{ts::Bytes{text.begin(), text.end()}};
    EXPECT_TRUE(biss::KeyRing{file.path()}.has(biss::Key{key}.check()));
  }
}

}  // namespace
}  // namespace sfn::test
