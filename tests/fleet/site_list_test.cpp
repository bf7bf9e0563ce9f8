#include "firmware/management/fleet/site_list.h"

#include <gmock/gmock.h>

#include "firmware/core/ts/text.h"

namespace sfn::test {
namespace {

/// Each site as "name|address|token;", or the refusal.
std::string sites_listed_in(const std::string& text) {
  std::string all;
  try {
    for (const auto& site : fleet::parse_site_list("sites", text))
      all += site.name + '|' + site.address + '|' + site.token + ';';
  } catch (const std::invalid_argument& error) {
    return error.what();
  }
  return all;
}

TEST(AListOfSites, IsReadAsASpreadsheetSavesIt) {
  for (const std::string text :
       {"Hill top,https://a:1,T1\nVale,https://b:2,\n",
        "Hill top; https://a:1/ ; T1;;\r\n;;;;\r\nVale;https://b:2\r\n",
        "Hill top\thttps://a:1\tT1\rVale\thttps://b:2\t\r",
        "\"Hill top\",\"https://a:1\",\"T1\"\n\"# north\",,\n\"Vale\",\"https://b:2\",\"\"",
        "\"Hill top\"\t\"https://a:1\"\t\"T1\"\n\"Vale\"\t\"https://b:2\"\n",
        "sep=;\nHill top;https://a:1;T1\nVale;https://b:2;\n",
        "NAME  ADDRESS  TOKEN\nHill top https://a:1 T1\nVale https://b:2\n",
        "Our sites,,\n\nSite name,URL,API token\nHill top,https://a:1,T1\nVale,https://b:2,\n",
        "Token;Notes;URL;Name\nT1;\"\"\"b\"\";\nc\";https://a:1;Hill top\n;;https://b:2;Vale"}) {
    for (const char* set : {"UTF-8", "UTF-16LE", "UTF-16BE"}) {
      for (const char* mark : {"", "\xEF\xBB\xBF"}) {
        EXPECT_EQ(sites_listed_in(ts::convert_text(mark + text, "UTF-8", set).value_or("")),
                  "Hill top|https://a:1|T1;Vale|https://b:2|;")
            << set << ' ' << text;
      }
    }
  }
  EXPECT_EQ(sites_listed_in("\"Hill, top\",https://a:1\nMast #2,https://b:2"),
            "Hill, top|https://a:1|;Mast #2|https://b:2|;");
  EXPECT_EQ(sites_listed_in("token,address\nT1,/run/a"), "|/run/a|T1;");
  EXPECT_EQ(sites_listed_in("Nom;URL;Token\nVale;https://b:2;T2"), "Vale|https://b:2|T2;");
}

TEST(AListOfSites, KeepsTheMeaningOfLinesOfWords) {
  EXPECT_EQ(
      sites_listed_in("Hill, top; north https://a:1 T1 # was, https://c:3\n/run/a,b\nx\ty ./s\n"),
      "Hill, top; north|https://a:1|T1;|/run/a,b|;x y|./s|;");
}

TEST(AListOfSites, NeverPassesOverASiteOrShowsAToken) {
  for (const char* text :
       {"Hill,192.0.2.1:1,secret\nVale,https://b:2", "Relay host,,\nVale,https://b:2",
        "Host site,,secret\nVale,https://b:2", "Hill,https://a:1,secret,notes",
        "name,address,token\nHill,,secret", "name,address,token\n\"Hill,https://a:1,secret"}) {
    EXPECT_THAT(sites_listed_in(text), testing::StartsWith("sites:")) << text;
    EXPECT_THAT(sites_listed_in(text), testing::Not(testing::HasSubstr("secret")));
  }
}

}  // namespace
}  // namespace sfn::test
