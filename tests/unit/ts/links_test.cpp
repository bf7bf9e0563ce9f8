#include "firmware/core/ts/links.h"

#include <gmock/gmock.h>

#include "tests/support/files.h"

namespace sfn::test {
namespace {

/// Service 0x0003 of stream 0x0002 in network 0x0001 becomes 0x0033 of 0x0022 in 0x0011.
ts::Bytes with_links_moved(const ts::Bytes& loop) {
  const ts::StreamAddress stream{ts::NetworkId{1}, ts::StreamId{2}};
  auto descriptors = ts::parse_descriptors(loop);
  ts::readdress_links(descriptors, {stream, ts::ServiceId{9}}, [&](const ts::ServiceAddress& to) {
    const ts::ServiceAddress moved{{ts::NetworkId{0x11}, ts::StreamId{0x22}}, ts::ServiceId{0x33}};
    return to == ts::ServiceAddress{stream, ts::ServiceId{3}} ? moved : to;
  });
  return ts::encode(descriptors);
}

TEST(Links, OfEveryKindFollowTheirService) {
  for (const auto& [before, after] : std::initializer_list<std::pair<const char*, const char*>>{
           {"4a07 0002 0001 0003 05", "4a07 0022 0011 0033 05"},
           {"4a07 0002 0001 0004 05", "4a07 0002 0001 0004 05"},
           {"4a1b 0000 0000 0000 0e 13 00010c 0003 000107 000200010003 000101 0003",
            "4a1b 0000 0000 0000 0e 13 00010c 0003 000107 002200110033 000101 0033"},
           {"4b0c 000200010004 000200010003", "4b0c 000200010004 002200110033"},
           {"4c02 0003 4f04 0003 0003", "4c02 0033 4f04 0033 0003"},
           {"5114 00 00000100 01 0003 000000 04 000100020003 0003",
            "5114 00 00000100 01 0003 000000 04 001100220033 0003"},
           {"6006 000100020003", "6006 001100220033"},
           {"6e0b 0000 00 01 000100020003 07", "6e0b 0000 00 01 001100220033 07"},
           {"4a05 0002 0001 00 5106 00 000000 02 00", "4a05 0002 0001 00 5106 00 000000 02 00"}}) {
    EXPECT_EQ(with_links_moved(from_hex(before)), from_hex(after)) << before;
    EXPECT_EQ(ts::encode(ts::parse_descriptors(from_hex(before))), from_hex(before)) << before;
  }
}

}  // namespace
}  // namespace sfn::test
