#include "firmware/management/client/figures.h"

#include <gmock/gmock.h>

#include <set>

namespace sfn::test {
namespace {

using client::Figure;

std::vector<std::string> words_of(const google::protobuf::Message& message) {
  std::vector<std::string> all;
  for (const auto& reading : client::readings_of(message)) {
    if (!reading.words().empty()) all.push_back(reading.words());
  }
  return all;
}

TEST(EveryFigure, IsANumberInTheStatus) {
  const auto* status = proto::Status::descriptor();
  for (const Figure& figure : client::all_figures()) {
    const std::string name{figure.message_name()};
    const auto* type = name == "Status" ? status : status->FindNestedTypeByName(name);
    ASSERT_NE(type, nullptr) << figure.field;
    const auto* empty = google::protobuf::MessageFactory::generated_factory()->GetPrototype(type);
    EXPECT_EQ(std::ranges::count(client::readings_of(*empty), &figure, &client::Reading::figure), 1)
        << figure.field;
  }
}

TEST(EveryFigure, HasWhatItsClientsNeed) {
  std::set<std::string_view> metrics;
  for (const Figure& figure : client::all_figures()) {
    EXPECT_EQ(figure.metric.empty(), figure.help.empty()) << figure.field;
    EXPECT_TRUE(figure.metric.empty() || metrics.insert(figure.metric).second) << figure.field;
    EXPECT_EQ(figure.words.find("{}") != std::string_view::npos,
              !figure.row.empty() || !figure.card.empty() || figure.on_panel)
        << figure.field;
    EXPECT_EQ(figure.words.find_first_of("\"\\"), std::string_view::npos) << figure.field;
  }
}

TEST(AFigure, IsScaledForPeopleAndLeftOutWhileUnknown) {
  proto::Status::HeadEnd head;
  head.set_carrier_bit_rate(38'014'706);
  head.set_datagrams_sent(12'345'678'901);
  EXPECT_THAT(words_of(head), testing::ElementsAre("38.01 Mbit/s", "12345678901 datagrams sent"));
  head.set_encoder_ppm(2.54);
  EXPECT_THAT(words_of(head), testing::Contains("encoder +2.5 ppm"));
}

}  // namespace
}  // namespace sfn::test
