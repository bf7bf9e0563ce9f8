#include <gmock/gmock.h>

#include "drivers/file/recording.h"
#include "tests/support/files.h"

namespace sfn::file {
namespace {

/// A pcap file of raw IPv4, with plain UDP in fragments. `missing` counts frames from 0.
ts::Bytes capture_of(const test::Stream& stream, std::size_t datagram_size, int missing = -1) {
  ts::BitWriter file;
  file.put(32, 0xA1B2C3D4).put(16, 2).put(16, 4).put(64, 0).put(32, 0xFFFF).put(32, 101);
  int frames = 0;
  int id = 0;
  for (ts::ByteView left = ts::as_bytes(stream); !left.empty(); ++id) {
    const auto payload = left.first(std::min(datagram_size, left.size()));
    left = left.subspan(payload.size());
    ts::BitWriter udp;
    udp.put(16, 4000).put(16, 5000).put(16, payload.size() + 8).put(16, 0).append(payload);
    const ts::Bytes whole = udp.bytes();
    for (std::size_t at = 0; at < whole.size(); at += 1480) {
      const std::size_t size = std::min<std::size_t>(1480, whole.size() - at);
      if (frames++ == missing) continue;
      file.put(32, 1).put(32, frames * 100).put(32, size + 20).put(32, size + 20);
      file.put(16, 0x4500).put(16, size + 20).put(16, id);
      file.put(3, at + size < whole.size() ? 1 : 0)
          .put(13, at / 8)
          .put(8, 64)
          .put(8, 17)
          .put(16, 0);
      file.put(32, 0xC0000201).put(32, 0xEF010101).append(ts::ByteView{whole}.subspan(at, size));
    }
  }
  return file.bytes();
}

/// Any datagram that begins inside a packet begins like RTP.
test::Stream packets_like_rtp() {
  ts::Packet packet = ts::Packet::stuffing(ts::Pid{0x100});
  std::ranges::fill(std::span{packet.bytes}.subspan(4), 0x85);
  return test::Stream(1280, packet);
}

TEST(Captures, GiveEveryPacketWhateverTheDatagramsSize) {
  const test::Stream stream = packets_like_rtp();
  for (const std::size_t size : {100U, 188U, 500U, 1000U, 1472U, 24'064U}) {
    const test::ScratchFile file{capture_of(stream, size)};
    EXPECT_TRUE(
        std::ranges::equal(ts::as_bytes(test::read_recording(file.path())), ts::as_bytes(stream)))
        << size;
  }
}

TEST(Captures, NameAMissingFragment) {
  const test::ScratchFile file{capture_of(packets_like_rtp(), 24'064, 40)};
  Recording recording{file.path()};
  recording.scan([](const ts::Packet& /*packet*/) { return true; });
  recording.rewind();
  EXPECT_THAT(recording.warnings(), testing::ElementsAre(testing::HasSubstr(
                                        "once: a datagram from 192.0.2.1 lacks an IP fragment")));
}

}  // namespace
}  // namespace sfn::file
