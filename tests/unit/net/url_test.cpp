// Addresses as other programs write them, in a site's settings.
#include <gmock/gmock.h>

#include "firmware/config/site_settings.h"

namespace sfn::site {
namespace {

Settings with_urls(const std::string& feed, const std::string& output = "rtp://192.0.2.1:6000",
                   const std::string& in_path = "", const std::string& more = "") {
  return parse_settings("s", R"(feed { name: "a" path { url: ")" + feed + "\" " + in_path +
                                 R"( } } output { path { url: ")" + output + "\" } }" + more);
}

std::string refusal_of(const std::string& feed, const std::string& output = "rtp://192.0.2.1:6000",
                       const std::string& in_path = "") {
  try {
    with_urls(feed, output, in_path);
  } catch (const std::invalid_argument& error) {
    return error.what();
  }
  return "";
}

TEST(Urls, OfUdpAndRtpAreTakenAsFfmpegAndVlcWriteThem) {
  const net::Endpoint group{net::Ipv4{0xE8010101}, 1234};
  for (const char* url :
       {"udp://@232.1.1.1:1234", "UDP://232.1.1.1:1234/", "rtp://232.1.1.1:1234?pkt_size=188"})
    EXPECT_EQ(with_urls(url).inputs.front().paths[0].url.where, net::Subscription{group}) << url;
  for (const char* url :
       {"rtp://192.0.2.9@232.1.1.1:1234", "udp://232.1.1.1:1234?sources=192.0.2.9",
        "udp://@232.1.1.1:1234?pkt_size=1316&source=192.0.2.9"}) {
    EXPECT_EQ(with_urls(url).inputs.front().paths[0].url.where,
              (net::Subscription{group, net::Ipv4{0xC0000209}}))
        << url;
  }
  EXPECT_EQ(refusal_of("udp://@:1234", "udp://192.0.2.1:6000?pkt_size=1316"), "");
}

TEST(Urls, OfSrtTakeEffect) {
  const auto line = [](const std::string& url) { return with_urls(url).ports.back().srt.value(); };
  EXPECT_TRUE(line("srt://0.0.0.0:9000?mode=listener").listens);
  EXPECT_TRUE(line("srt://192.0.2.10:9000?mode=listener").listens);
  EXPECT_TRUE(line("srt://@:9000").listens);
  EXPECT_FALSE(line("srt://192.0.2.1:9000?mode=caller&transtype=live").listens);
  EXPECT_EQ(line("srt://:9000?latency=300").latency, 300ms);
  EXPECT_EQ(line("srt://:9000?latency=300000").latency, 300ms);
  EXPECT_EQ(line("srt://192.0.2.1:9000?streamid=#!::r=east,m=request").stream_id,
            "#!::r=east,m=request");
  EXPECT_EQ(line("srt://192.0.2.1:9000?streamid=%23!::r=a%26b%").stream_id, "#!::r=a&b%");
  const auto two =
      with_urls("srt://192.0.2.1:9000?streamid=in", "srt://192.0.2.1:9000?streamid=out");
  EXPECT_EQ(two.multiplexes[0].srt_ports.back().name, "srt://192.0.2.1:9000 (2)");
}

TEST(Urls, ThatCannotTakeEffectAreRefusedWithOurSpelling) {
  using testing::HasSubstr;
  const std::vector<std::pair<std::string, std::string>> cases{
      {"udp://239.1.1.1:1234?localaddr=10.0.0.5", R"(port { name: "lan" address: "10.0.0.5/24" })"},
      {"udp://232.1.1.1:1234?sources=10.0.0.1,10.0.0.2", "takes one source"},
      {"udp://239.1.1.1:1234?fifo_size=50000", "fifo_size; remove it"},
      {"rtp://239.1.1.1:1234?fec=prompeg=l=5:d=5", "write fec: true"},
      {"udp://localhost:1234", "with an IPv4 address and a port"},
      {"srt://:9000?mode=caller", "needs the listener's address"},
      {"srt://192.0.2.1:9000?mode=rendezvous", "no rendezvous"},
      {"srt://:9000?latency=2000", "20000 to 800000 in microseconds"},
      {"srt://:9000?maxbw=1", "takes mode, latency, streamid"}};
  for (const auto& [url, advice] : cases) EXPECT_THAT(refusal_of(url), HasSubstr(advice));
  EXPECT_THAT(refusal_of("udp://:1", "udp://192.0.2.1:6000?pkt_size=188"),
              HasSubstr("pkt_size=1316"));
  EXPECT_THAT(refusal_of("srt://:1?latency=200", "udp://192.0.2.1:6", "latency_ms: 300"),
              HasSubstr("latency in the url and latency_ms differ"));
}

TEST(Urls, NeverHaveTheirPassphraseRepeated) {
  for (const char* url :
       {"srt://:9000?passphrase=sesame&sesame", "srt://host?mode=x&Passphrase=sesame",
        "udp://:9000?passphrase=sesame", "srt://:9000&passphrase=sesame"}) {
    EXPECT_THAT(refusal_of(url), testing::AllOf(testing::HasSubstr("passphrase_file"),
                                                testing::Not(testing::HasSubstr("sesame"))));
  }
}

TEST(SiteSettings, WarnOfFieldsThatHaveNoEffect) {
  const auto settings = parse_settings("s", R"(feed { name: "a" device: "-" reorder_ms: 50 }
      output { device: "-" control { socket: "/run/board" baud: 9600 } }
      dpdk { hugepages: true })");
  EXPECT_THAT(settings.warnings,
              testing::UnorderedElementsAre(testing::StartsWith("s:1: reorder_ms has no effect"),
                                            testing::StartsWith("s:2: baud has no effect"),
                                            testing::StartsWith("s:3: dpdk has no effect")));
}

TEST(SiteSettings, RestartThePacketThreadForItsOwnFields) {
  for (const char* field : {"cpu: 0", "busy_poll: true"})
    EXPECT_NE(with_urls("udp://:1", "udp://192.0.2.1:6", "", field).wiring,
              with_urls("udp://:1", "udp://192.0.2.1:6").wiring);
}

}  // namespace
}  // namespace sfn::site
