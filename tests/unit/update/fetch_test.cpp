#include "firmware/management/update/fetch.h"

#include <gtest/gtest.h>

#include "platform/storage.h"
#include "tests/support/files.h"

namespace sfn::update {
namespace {

TEST(FetchBundle, ReportsItsProgressWhileItCopiesAFile) {
  ts::Bytes bundle(std::size_t{4} << 20U);
  for (std::size_t at = 0; at < bundle.size(); ++at)
    bundle[at] = static_cast<std::uint8_t>(at % 251);
  const test::ScratchFile source{bundle};
  const test::ScratchFile target{ts::ByteView{}};

  std::vector<int> reported;
  fetch_bundle(source.path(), target.path(), "",
               [&](int percent, const std::string& /*step*/) { reported.push_back(percent); });

  EXPECT_EQ(reported, (std::vector{25, 50, 75, 100}));
  EXPECT_TRUE(platform::read_file(target.path(), bundle.size()) == platform::text_of(bundle));
}

}  // namespace
}  // namespace sfn::update
