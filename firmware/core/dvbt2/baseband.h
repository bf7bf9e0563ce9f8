#pragma once

#include <optional>

#include "firmware/core/dvbt2/mode.h"

namespace sfn::dvbt2 {

/// EN 302 755, annex F.
std::uint8_t crc8(ts::ByteView bytes);

/// A value of SYNCD (5.1.7, table 2).
inline constexpr unsigned kNoPacketStarts = 0xFFFF;

/// The BBHEADER of a transport stream PLP (5.1.7).
struct BasebandHeader {
  bool single_stream = true;
  bool constant_coding = true;
  bool issy = false;
  bool null_packet_deletion = false;
  PlpId stream{};
  bool high_efficiency = true;
  std::size_t user_packet_size = 0;  ///< Bytes. Signalled in normal mode only.
  std::uint32_t issy_field = 0;      ///< High-efficiency mode only.
  std::size_t data_field_size = 0;   ///< Bytes.
  unsigned syncd = 0;                ///< Bits.
};

void write(const BasebandHeader& header, std::span<std::uint8_t> frame);

/// Nothing if the CRC is wrong, the stream is no transport stream, or a length is impossible.
std::optional<BasebandHeader> parse_baseband_header(ts::ByteView frame);

/// Rebuilds a PLP's transport stream from its baseband frames (5.1.8, figures 5 and 6).
class BasebandReader {
 public:
  /// Appends the packets that `frame` completes. False if the frame is unreadable or does not
  /// follow on from the last; reading then resumes at a SYNCD.
  bool read(ts::ByteView frame, std::vector<ts::Packet>& packets);

  /// A frame went missing: the packet in progress cannot be completed.
  void lose();

 private:
  bool deliver(const BasebandHeader& header, ts::ByteView user_packet,
               std::vector<ts::Packet>& packets);

  ts::Bytes partial_;
  bool in_step_ = false;
  std::optional<std::uint8_t> last_crc_;
};

}  // namespace sfn::dvbt2
