#include "drivers/feed/satip_report.h"

#include "platform/descriptor.h"

namespace sfn::feed {
namespace {

constexpr std::uint8_t kRtcpApp = 204;  // RFC 3550, 6.7.
constexpr std::size_t kAppTextOffset = 16;

std::optional<Tuner> parse_tuner(std::string_view text) {
  const auto start = text.find("tuner=");
  if (start == std::string_view::npos) return {};
  text.remove_prefix(start);
  const auto field = [&](int most) {
    text.remove_prefix(std::min(text.size(), text.find(',') + 1));
    return net::parse_number(text.substr(0, text.find_first_of(",;")), 0, most);
  };
  const auto level = field(255);
  const auto lock = field(1);
  const auto quality = field(15);
  if (!level || !lock || !quality) return {};
  return Tuner{*lock == 1, *level * 100 / 255, *quality * 100 / 15};
}

}  // namespace

void SatipSession::read_header(std::string_view raw) {
  std::string line;
  for (const auto c : platform::bytes_of(raw.substr(0, 256))) {
    if (c > ' ') line += static_cast<char>(std::tolower(c));
  }
  const auto after = [&](std::string_view key, int least) -> std::optional<int> {
    const auto at = line.find(key);
    if (at == std::string::npos) return {};
    const auto rest = std::string_view{line}.substr(at + key.size());
    return net::parse_number(rest.substr(0, rest.find(';')), least, INT32_MAX);
  };
  if (line.starts_with("com.ses.streamid:")) stream = after(":", 0);
  if (line.starts_with("session:"))
    timeout = after(";timeout=", 1).value_or(static_cast<int>(timeout / 1s)) * 1s;
}

// RFC 3550, 6.7: the type is at 1, the length in words less one at 2, the name at 8. SAT>IP's
// own data follow: an identifier, the text's length at 14, the text.
std::optional<Tuner> parse_satip_report(ts::ByteView rtcp) {
  while (rtcp.size() >= 4) {
    const auto packet =
        rtcp.first(std::min(rtcp.size(), 4 * (std::size_t{ts::load16(rtcp, 2)} + 1)));
    rtcp = rtcp.subspan(packet.size());
    if (packet[1] == kRtcpApp && packet.size() > kAppTextOffset &&
        platform::text_of(packet.subspan(8, 4)) == "SES1") {
      return parse_tuner(
          platform::text_of(packet.subspan(kAppTextOffset)).substr(0, ts::load16(packet, 14)));
    }
  }
  return {};
}

}  // namespace sfn::feed
