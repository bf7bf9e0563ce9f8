// BISS keys in a network that is run over the satellite.
#include "drivers/biss/key.h"
#include "tests/channel/satellite.h"

namespace sfn::test {
namespace {

TEST(APlanWithABissKey, IsSentOnlyOnceTheHeadEndHasTheKeyAndSilencesOnlyASiteWithoutIt) {
  Satellite rig;
  rig.commission();
  auto& keyless = rig.add_site("keyless");
  auto& keyed = rig.add_site("keyed");
  const std::string key = "000102030405060708090a0b0c0d0e0f";
  const std::string next =
      replaced(rig.next_plan(30s), "id: 101",
               R"(id: 101 biss_check: ")" + biss::to_string(biss::Key{key}.check()) + '"');
  EXPECT_THAT(rig.first.apply(proto::PLAN, next).message(), HasSubstr("needs the BISS key"));
  for (Station* box : std::initializer_list<Station*>{&rig.first, &keyed})
    box->ask(R"(add_biss_key: ")" + key + '"');
  EXPECT_EQ(rig.first.apply(proto::PLAN, next).result(), Response::OK);
  rig.network.run(15s);
  EXPECT_THAT(keyless.alarms(), Contains("key-lacking"));
  EXPECT_THAT(rig.second.alarms(), Contains("key-lacking"));
  EXPECT_TRUE(keyless.on_air());
  rig.network.run(25s);
  EXPECT_FALSE(keyless.on_air());
  EXPECT_TRUE(keyed.on_air());
  EXPECT_EQ(verdict_on(keyed), Status::CONFIRMED);
  EXPECT_TRUE(in_step(keyed, keyless));
}

}  // namespace
}  // namespace sfn::test
