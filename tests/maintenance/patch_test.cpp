// What an order makes of each kind of settings.
#include "firmware/config/settings_patch.h"
#include "tests/maintenance/unlinked_network.h"

namespace sfn::test {
namespace {

const std::string kOwnerBlock =
    fmt::format(R"(name: "a" maintenance {{ owner_key: "{}" }} )", public_key(kOwnerKey));
const std::string kOneOutput = R"(output { path { url: "rtp://192.0.2.20:5000" } } )";
const std::string kIpFeed = R"(feed { name: "east" path { url: "rtp://:5000" } } )";
const std::string kOldTuning =
    "frequency_khz: 11000000 polarisation: VERTICAL "
    "symbol_rate_ksym: 27500 system: DVB_S2_8PSK stream_id: 4 ";
const std::string kNewTuning = R"(feed: "east" frequency_khz: 12000000 polarisation: HORIZONTAL
    symbol_rate_ksym: 30000 system: DVB_S2_QPSK code_rate: "3/4" )";

proto::Settings after(const std::string& order_text, const std::string& settings) {
  maintenance::Order order;
  EXPECT_TRUE(google::protobuf::TextFormat::ParseFromString(order_text, &order));
  return config::settings_message(
      config::changed_by(order, site::parse_settings("settings", kOwnerBlock + settings))
          .canonical);
}

TEST(ARetune, FitsACardAndASatipServerAlikeAndKeepsWhatIsLocal) {
  const std::string settings =
      kOneOutput + R"(feed { name: "east" card { adapter: 2 diseqc_port: 3 )" + kOldTuning +
      R"(} spare { path { url: "rtp://:5000" } satip { server: "192.0.2.30" source: 2 pilots: true
         code_rate: "2/3" )" +
      kOldTuning + "} } }";
  const auto feed =
      after(fmt::format("retune {{ carrier {{ {0} }} carrier {{ {0} spare: 1 }} }}", kNewTuning),
            settings)
          .feed(0);
  EXPECT_EQ(feed.card().ShortDebugString(),
            "adapter: 2 frequency_khz: 12000000 polarisation: HORIZONTAL symbol_rate_ksym: 30000 "
            "system: DVB_S2_QPSK diseqc_port: 3");
  EXPECT_EQ(feed.spare(0).satip().ShortDebugString(),
            "server: \"192.0.2.30\" source: 2 frequency_khz: 12000000 polarisation: HORIZONTAL "
            "symbol_rate_ksym: 30000 system: DVB_S2_QPSK code_rate: \"3/4\"");

  auto home = after("home_carrier { " + kNewTuning + "}", settings);
  EXPECT_EQ(home.feed(0).card().frequency_khz(), 11'000'000);
  EXPECT_TRUE(config::tune_to_home(home));
  EXPECT_EQ(home.feed(0).card().frequency_khz(), 12'000'000);
  EXPECT_EQ(home.feed(0).spare_size(), 0);
}

TEST(ARetune, CannotRedirectAnSrtLine) {
  EXPECT_THROW(after(retune_to("rtp://:6000"),
                     kOneOutput + R"(feed { name: "east" path { url: "srt://192.0.2.9:5000" } })"),
               std::invalid_argument);
}

TEST(APatch, HasNoFieldForAKeyAPathOrAnAddress) {
  const auto& type = *proto::Patch::descriptor();
  for (int index = 0; index < type.field_count(); ++index) {
    const auto& field = *type.field(index);
    EXPECT_TRUE(field.name() == "multiplex" ||
                (field.type() != field.TYPE_STRING && field.message_type() == nullptr))
        << field.name();
  }
}

TEST(APatch, SetsEveryFieldThatItHas) {
  const std::string fields =
      "latency_ms: 300 tolerance_ms: 1 least_margin_ms: 2 margin_warning_ms: 3 "
      "modulator_delay_ms: 4 most_damaged_seconds: 5 unproven_delay_ms: 6 "
      "mute_on: NEVER monitor: false holdover_limit_s: 7 largest_pps_error_us: 8";
  ASSERT_EQ(std::ranges::count(fields, ':') + 1, proto::Patch::descriptor()->field_count());
  const std::string text =
      after("patch { " + fields + " }", kIpFeed + kOneOutput + channel_settings())
          .ShortDebugString();
  std::istringstream words{fields};
  for (std::string name, value; words >> name >> value;)
    EXPECT_THAT(text, HasSubstr(name + " " + value));
}

TEST(AtSeveralMultiplexes, APatchAndAKeyListReachOneOrAll) {
  const std::string settings =
      kIpFeed + fmt::format(R"(channel {{ key: "{}" }})", public_key(1)) +
      multiplex_block("a", 20, R"(latency_ms: 200 channel { network: "north" })") +
      multiplex_block("b", 21,
                      fmt::format(R"(channel {{ network: "south" key: "{}" }})", public_key(2)));
  const auto view = [&](const std::string& order) {
    const auto parsed = site::parse_settings("", config::to_text(after(order, settings)));
    std::string words;
    for (const auto& one : parsed.multiplexes)
      words += fmt::format("{} {} ", one.timing.latency / 1ms,
                           to_string(one.channel.value().keys.at(0)));
    return words;
  };
  const auto words = [](int first, std::uint8_t first_key, int second, std::uint8_t second_key) {
    return fmt::format("{} {} {} {} ", first, public_key(first_key), second,
                       public_key(second_key));
  };
  const auto usual = static_cast<int>(site::Timing{}.latency / 1ms);
  const std::string key = fmt::format(R"(key: "{}")", public_key(3));
  EXPECT_EQ(view("patch { latency_ms: 300 }"), words(300, 1, 300, 2));
  EXPECT_EQ(view(R"(patch { multiplex: "b" latency_ms: 300 })"), words(200, 1, 300, 2));
  EXPECT_EQ(view("head_end_keys { " + key + " }"), words(200, 3, usual, 3));
  EXPECT_EQ(view(R"(head_end_keys { network: "north" )" + key + " }"), words(200, 3, usual, 2));
}

TEST(MaintenanceSettings, AreRefusedByName) {
  const auto refuses = [](const std::string& block, const std::string& words) {
    EXPECT_THAT([&] { site::parse_settings("s", kIpFeed + kOneOutput + block); },
                testing::ThrowsMessage<std::invalid_argument>(HasSubstr(words)));
  };
  const auto key = [](std::uint8_t number) {
    return R"( owner_key: ")" + public_key(number) + '"';
  };
  refuses(R"(name: "a" maintenance { })", "give 1 to 2 owner_keys; there are 0");
  refuses(R"(name: "a" maintenance {)" + key(7) + key(8) + key(9) + "}", "there are 3");
  refuses("maintenance {" + key(7) + "}", "the settings need a name");
  refuses(R"(name: "a" maintenance { group: "a b")" + key(7) + "}", "1 to 32 letters");
  refuses(R"(name: "a" maintenance {)" + key(1) + "}" + channel_settings(),
          "also a head-end's key");
}

}  // namespace
}  // namespace sfn::test
