// Site cards, and the mistakes that the owner's tool and the head-end catch with them.
#include "firmware/maintenance/inventory.h"

#include "firmware/management/client/site_card.h"
#include "tests/maintenance/unlinked_network.h"

namespace sfn::test {
namespace {

class Cards : public testing::Test, public UnlinkedNetwork {
 protected:
  std::string refusal_of(const std::string& draft) {
    try {
      sign(draft);
    } catch (const std::invalid_argument& error) {
      return owner.said() + error.what();
    }
    return "it is signed";
  }
};

TEST_F(Cards, TheOwnersToolNamesEachMistakeAndSignsNothing) {
  owner.write("short.key", "0123");
  const std::vector<std::pair<std::string, std::string>> cases{
      {"reboot {}", "say whom the order is for"},
      {R"(all_sites: true site: "far" reboot {})", "say whom the order is for"},
      {"all_sites: true", "the order does nothing"},
      {R"(site: "nesr" reboot {})", R"(no site "nesr"; did you mean "near"?)"},
      {R"(group: "frist" reboot {})", R"(no group "frist"; did you mean "first"?)"},
      {"all_sites: true reboot {}", "no one order may reboot every site"},
      {R"(group: "first" site: "far" reboot {})", "would reboot every site of the inventory"},
      {R"(site: "far" reboot {} at: "2001-01-01")", "draft:1: at must be within two years"},
      {R"(site: "far" reboot {} at: "soon")", "write it as in"},
      {"all_sites: true\npatch { owner_key: \"x\" }", "draft:2:"},
      {"all_sites: true patch { }", "the patch sets nothing"},
      {"all_sites: true patch { latency_ms: 5 }", "FAILS at 2 sites: far, near\n    latency_ms"},
      {R"(all_sites: true patch { multiplex: "b" latency_ms: 99 })", R"(no multiplex "b")"},
      {R"(all_sites: true retune { carrier { feed: "west" } })", R"(no feed "west")"},
      {R"(all_sites: true retune { carrier { feed: "east" spare: 1 } })", "has no spare 1"},
      {R"(all_sites: true retune { carrier { feed: "east" frequency_khz: 1 } })", "has no tuner"},
      {"all_sites: true " + retune_to("srt://192.0.2.9:5000"), "rtp:// or udp://"},
      {R"(all_sites: true home_carrier { feed: "west" })", R"(home_carrier: the site has no feed)"},
      {R"(all_sites: true head_end_keys { })", "give 1 to 4 keys"},
      {fmt::format(R"(all_sites: true head_end_keys {{ key: "{}" }})", public_key(kOwnerKey)),
       "also a head-end's key"},
      {R"(all_sites: true biss_key_file: "0123456789ab")", "and not the key"},
      {"all_sites: true biss_key: 0123456789ab", "write the BISS key into a file"},
      {"all_sites: true biss_key_file: new.key", "its name in double quotes"},
      {R"(all_sites: true biss_key_file: "short.key")", "short.key: "},
      {R"(all_sites: true panel_text: "a\nb")", "one line of at most 80"},
      {R"(all_sites: true firmware { file: "none" version: "1" })", "No such file"},
      {R"(site: "far" install { version: "1.1" })", "sign a firmware order first"},
      {"cancel: 9", "no such order"}};
  for (const auto& [draft, words] : cases)
    EXPECT_THAT(refusal_of(draft), HasSubstr(words)) << draft;
  EXPECT_TRUE(std::filesystem::is_empty(owner.path_of("orders")));
}

TEST_F(Cards, TheRehearsalStartsFromWhatEarlierOrdersHaveDone) {
  send(R"(site: "far" patch { tolerance_ms: 7 })");
  sign("all_sites: true patch { tolerance_ms: 8 }");
  EXPECT_THAT(owner.said(), HasSubstr("At 1 site: far\n    tolerance_ms: 7 -> 8\n"
                                      "At 1 site: near\n    tolerance_ms: not set -> 8\n"));
  EXPECT_THAT(refusal_of("cancel: 1"), HasSubstr("send an order that reverses it"));
}

TEST_F(Cards, AnOldCopyOfTheOwnersFolderIsNoticed) {
  send(R"(all_sites: true panel_text: "one")");
  std::filesystem::remove(owner.path_of("orders/000001.order"));
  EXPECT_THAT(carry(sign(R"(all_sites: true panel_text: "two")"), true).message(),
              HasSubstr("the head-end has another order 1"));
  std::filesystem::remove(owner.path_of("orders/000001.order"));
  run(3s);
  owner.take_card(far);
  EXPECT_THAT(refusal_of(R"(all_sites: true panel_text: "")"), HasSubstr("has taken order 1"));
}

TEST_F(Cards, AKeyThatSomeSiteLacksSignsNothing) {
  owner.write("owner.key", made_up_key(8).pem());
  EXPECT_THAT(refusal_of(R"(site: "near" reboot {})"), HasSubstr("every site must"));
}

TEST_F(Cards, TheHeadEndChecksEveryOrderThatNamesASite) {
  EXPECT_THAT(order(head_end(), R"(mute_site: "nera")").message(), HasSubstr(R"(no site "nera")"));
  EXPECT_EQ(order(head_end(), R"(unmute_site: "nera")").result(), Response::INVALID);
  EXPECT_EQ(order(head_end(), R"(mute_site: "nera" force: true)").result(), Response::OK);
  EXPECT_EQ(order(head_end(), R"(unmute_site: "nera")").result(), Response::OK);
  EXPECT_EQ(order(head_end(), R"(mute_site: "near")").result(), Response::OK);

  far.apply(proto::SETTINGS, replaced(settings_of(far), "north", "south"));
  proto::Request request;
  request.mutable_add_card()->set_content(owner.take_card(far));
  EXPECT_THAT(head_end().call(request).warnings(), ElementsAre(HasSubstr("in no network")));
  head_end().reboot();
  run(3s);
  EXPECT_THAT(order(head_end(), R"(mute_site: "far")").message(), HasSubstr("has network south"));

  head_end().ask(R"(remove_card: "far")");
  EXPECT_THAT(carry(sign(R"(site: "far" reboot {})")).message(), HasSubstr(R"(no site "far")"));
  EXPECT_EQ(head_end().ask("get_inventory {}").inventory().sites_size(), 1);
}

TEST_F(Cards, AnEditedOrDoubledCardIsRefused) {
  const std::string card = owner.take_card(far);
  const auto refusal = [&](const std::string& text) {
    proto::Request request;
    request.mutable_add_card()->set_content(text);
    return head_end().call(request).message();
  };
  EXPECT_THAT(refusal(replaced(card, "group: \"second\"", "")),
              HasSubstr("not those of the settings"));
  EXPECT_THAT(refusal(replaced(card, "public_key: \"", "public_key: \"0")), HasSubstr("damaged"));
  EXPECT_THAT(refusal(replaced(replaced(card, "\"far\"", "\"x\""), "\\\"far", "\\\"x")),
              HasSubstr("have the same key"));
  EXPECT_THAT(refusal(""), HasSubstr("this is no site card"));
  EXPECT_THAT(refusal(card + std::string(70'000, ' ')), HasSubstr("at most 65536 bytes"));
}

TEST_F(Cards, AnOrderThatIsCarriedTooLateToKeepItsTurnIsRefused) {
  send("all_sites: true patch { tolerance_ms: 1 }" + in(20s));
  for (const auto& [draft, words] :
       {std::pair{"cancel: 1", "too late to cancel order 1"},
        {"all_sites: true patch { tolerance_ms: 2 }", "before order 1"}}) {
    const std::string order = owner.sign(draft, network.now() - 1min);
    run(20s);
    EXPECT_THAT(carry(order).message(), HasSubstr(words));
    std::filesystem::remove(owner.path_of("orders/000002.order"));
  }
  carry(owner.sign("cancel: 1", network.now() - 1min), true);
  run(5s);
  EXPECT_THAT(order_at(far, 2).detail(), HasSubstr("carried that order out already"));
}

TEST_F(Cards, ARevocationLastsAsLongAsTheListThatItReplaces) {
  const std::string keys =
      fmt::format(R"(all_sites: true head_end_keys {{ key: "{}" }})", public_key(1));
  sign(keys + R"( expiry: "2028-01-01")");
  sign(keys);
  EXPECT_THAT(owner.said(), HasSubstr("It expires at 2028-01-01T00:00:00Z"));
}

TEST_F(Cards, NoRetuneMayCountOnTheDishOfAnother) {
  const std::string tuning =
      " frequency_khz: 12000000 polarisation: VERTICAL symbol_rate_ksym: 30000 system: "
      "DVB_S2_QPSK ";
  owner.write("cards/far.card",
              client::make_card(
                  far.status(),
                  replaced(replaced(settings_of(far), R"(path { url: "rtp://239.1.1.1:5000" })",
                                    "card {" + tuning + "}"),
                           R"(url: "udp://239.1.1.3:5000")", tuning)));
  const std::string feed = R"({ feed: "east")" + tuning;
  const std::string to_second_dish =
      R"(site: "far" retune { carrier )" + feed + "diseqc_port: 2 } }";
  EXPECT_THAT(refusal_of(to_second_dish), HasSubstr("its home carrier would move"));
  sign(R"(site: "far" home_carrier )" + feed + "diseqc_port: 1 }");
  sign(to_second_dish);
  EXPECT_THAT(refusal_of(R"(site: "far" retune { carrier )" + feed + "} }"),
              HasSubstr("order 2 chooses a dish"));
}

TEST(ACardsFile, StaysInItsFolderWhateverTheSiteIsCalled) {
  EXPECT_EQ(client::card_file_name("hill-top_2"), "hill-top_2.card");
  EXPECT_EQ(client::card_file_name("../a b"), "%2E%2E%2Fa%20b.card");
  EXPECT_EQ(client::card_file_name("-rf"), "%2Drf.card");
}

}  // namespace
}  // namespace sfn::test
