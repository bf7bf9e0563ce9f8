#pragma once

#include "drivers/rtp/datagram.h"

// Row and column parity over RTP datagrams (SMPTE 2022-1).
namespace sfn::rtp {

inline constexpr std::size_t kFecHeaderSize = 16;
inline constexpr int kColumnPortOffset = 2;
inline constexpr int kRowPortOffset = 4;

struct FecMatrix {
  int columns = 0;  ///< L
  int rows = 0;     ///< D
  bool with_rows = true;

  /// 1 to 20 columns, 4 to 20 rows, at most 100 datagrams; row parity needs 4 columns.
  bool valid() const;
};

/// The XOR of `count` datagrams, `stride` apart from sequence number `base`.
struct Parity {
  std::uint16_t base = 0;
  int stride = 0;
  int count = 0;
  bool row = false;
  std::uint16_t length = 0;
  std::uint8_t type = 0;
  std::uint32_t timestamp = 0;
  std::size_t size = 0;  ///< Of the longest payload.
  std::array<std::uint8_t, kLargestPayload> bytes{};

  void add(const Datagram& datagram);
  std::uint16_t member(int index) const {
    return static_cast<std::uint16_t>(base + index * stride);
  }
};

/// Reads the payload of an FEC datagram: the FEC header (SMPTE 2022-1, clause 8), then the XOR.
std::optional<Parity> parse_parity(ts::ByteView payload);
/// Writes one, and returns its size.
std::size_t write_parity(const Parity& parity, std::span<std::uint8_t> payload);

class FecEncoder {
 public:
  explicit FecEncoder(FecMatrix matrix);

  /// Parity to send after a datagram, valid until the next.
  struct Due {
    const Parity* column = nullptr;
    const Parity* row = nullptr;
  };
  /// Column parity is spread over the next matrix, so one burst cannot take it with its data.
  Due add(const Datagram& datagram);

 private:
  FecMatrix matrix_;
  int position_ = 0;
  Parity row_;
  std::vector<Parity> columns_;
  std::vector<Parity> finished_;
};

}  // namespace sfn::rtp
