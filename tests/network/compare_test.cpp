// What `sfnctl compare` makes of whole sites.
#include "firmware/management/fleet/agreement.h"
#include "tests/network/stories.h"

namespace sfn::test {
namespace {

using Kind = fleet::Agreement::Kind;
using testing::_, testing::ContainsRegex, testing::EndsWith, testing::FieldsAre;

std::vector<fleet::Agreement> compare(const std::vector<const client::Site*>& sites) {
  std::vector<fleet::SiteFrames> sites_frames;
  sites_frames.reserve(sites.size());
  for (const auto* site : sites) sites_frames.push_back(fleet::question("", *site));
  return fleet::judge_agreement(sites_frames);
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
              ElementsAre(FieldsAre(Kind::kSame, ContainsRegex("over [67]. s agree$"), _),
                          FieldsAre(Kind::kSame, EndsWith("agree"), _),
                          FieldsAre(Kind::kOdd, ContainsRegex("differ.*the last 6. s ago"), _)));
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
              ElementsAre(FieldsAre(Kind::kOdd, HasSubstr("leave 1000 ms after most sites'"), _),
                          FieldsAre(Kind::kSame, EndsWith("agree"), _),
                          FieldsAre(Kind::kSame, EndsWith("agree"), _)));
}

TEST(Compare, FindsGroupsOfSitesWhoseFramesNeverStartTogether) {
  Network network;
  std::vector<const client::Site*> sites;
  sites.reserve(5);
  for (int number = 0; number < 5; ++number) {
    sites.push_back(&network.add_site(fmt::format("site {}", number),
                                      {.plan = number < 3 ? plan_text() : dvbt2_plan()}));
  }
  network.run(10s);

  const auto is = [](Kind kind) { return testing::Field(&fleet::Agreement::kind, kind); };
  EXPECT_THAT(compare(sites), ElementsAre(is(Kind::kSame), is(Kind::kSame), is(Kind::kSame),
                                          is(Kind::kOdd), is(Kind::kOdd)));
  sites.erase(sites.begin());
  EXPECT_THAT(compare(sites), testing::Each(is(Kind::kDisputed)));
}

TEST(Compare, LetsAMutedSiteVouchForOneOnAirButNotOutvoteIt) {
  Network network;
  auto& radiating = network.add_site("radiating");
  auto& right = network.add_site("right");
  auto& wrong = network.add_site("wrong", {.plan = renamed(plan_text())});
  for (auto* site : {&right, &wrong}) site->ask("set_mute: true");
  network.run(10s);

  EXPECT_EQ(compare({&radiating, &right})[0].kind, Kind::kSame);
  EXPECT_THAT(compare({&radiating, &wrong}),
              ElementsAre(FieldsAre(Kind::kUnknown, "no other site is on air", _),
                          FieldsAre(Kind::kDisputed, EndsWith("it is muted"), _)));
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
              testing::Each(FieldsAre(Kind::kSame, EndsWith("in bytes; times are unknown"), _)));
}

}  // namespace
}  // namespace sfn::test
