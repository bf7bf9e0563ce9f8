// What `sfnctl compare` makes of whole sites.
#include "tests/network/stories.h"
#include "tools/sfnctl/agreement.h"

namespace sfn::test {
namespace {

using Kind = ctl::Verdict::Kind;
using testing::ContainsRegex, testing::EndsWith, testing::FieldsAre;

std::vector<ctl::Verdict> compare(const std::vector<const client::Site*>& sites) {
  std::vector<ctl::Witness> witnesses;
  witnesses.reserve(sites.size());
  for (const auto* site : sites) witnesses.push_back(ctl::question("", *site));
  return ctl::judge_agreement(witnesses);
}

TEST(Compare, FindsOneWrongFrameAMinuteLater) {
  Network network{{.duration = 110s}};
  auto& one = network.add_site("one");
  auto& two = network.add_site("two", {.link = {.delay = 400ms}});
  auto& odd = network.add_site("odd");
  network.run(8s);
  odd.box.link.up = false;
  network.run(10ms);
  odd.box.link.up = true;
  network.run(65s);

  EXPECT_THAT(compare({&one, &two, &odd}),
              ElementsAre(FieldsAre(Kind::kSame, ContainsRegex("over [67]. s agree$")),
                          FieldsAre(Kind::kSame, EndsWith("agree")),
                          FieldsAre(Kind::kOdd, ContainsRegex("differ.*the last 6. s ago"))));
  EXPECT_EQ(compare({&one, &odd})[0].kind, Kind::kDisputed);
  network.run(30s);
  EXPECT_EQ(compare({&one, &two, &odd})[2].kind, Kind::kSame);
}

TEST(Compare, FindsTheRightBytesASecondLate) {
  Network network;
  auto& one = network.add_site("one");
  auto& two = network.add_site("two");
  auto& late = network.add_site(
      "late", {.settings = "clock { seconds_from_feed: true }", .link = {.delay = 1250ms}});
  two.box.timing.clock_error = 300us;
  network.run(12s);

  EXPECT_THAT(compare({&late, &one, &two}),
              ElementsAre(FieldsAre(Kind::kOdd, HasSubstr("leave 1000 ms after most sites'")),
                          FieldsAre(Kind::kSame, EndsWith("agree")),
                          FieldsAre(Kind::kSame, EndsWith("agree"))));
}

TEST(Compare, SaysThatFirmwareWithoutEmissionTimesAgreesOnlyInBytes) {
  struct Released : client::Site {
    explicit Released(const client::Site& behind) : site(behind) {}
    Response call(const proto::Request& request) const override {
      Response response = request.has_get_frames() ? Response{} : site.call(request);
      if (!response.has_status()) return response;
      for (auto& frame : *response.mutable_status()->mutable_frames()) frame.clear_emission();
      return response;
    }
    const client::Site& site;
  };
  Network network;
  auto& fresh = network.add_site("fresh");
  const Released old{network.add_site("old")};
  network.run(8s);

  EXPECT_THAT(compare({&fresh, &old}),
              testing::Each(FieldsAre(Kind::kSame, EndsWith("in bytes; times are unknown"))));
}

}  // namespace
}  // namespace sfn::test
