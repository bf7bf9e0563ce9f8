#pragma once

#include "firmware/core/dvbt2/mode_adapter.h"
#include "firmware/core/dvbt2/piping.h"
#include "firmware/core/ts/addressing.h"

namespace sfn::dvbt2 {

/// How T2-MI is wrapped and dated.
struct Transport {
  ts::StreamId stream{};
  ts::Pid pid{0x1000};
  /// From a super-frame's start in stream time to its emission.
  std::chrono::microseconds emission_delay{900'000};
  /// seconds_since_2000 at the plan's epoch. Without it timestamps are relative.
  std::optional<std::int64_t> epoch_seconds{};
  int utco = 0;
  std::optional<ts::PeakReduction> peak_reduction{};  ///< For all transmitters.
  /// Set if only the baseband frames are used, as some of the PLPs of this signal. Their headers
  /// and their ISSY are then made for it.
  std::optional<Mode> host_signal{};
};

inline constexpr ts::Pid kT2miPmtPid{0x0021};
/// TS 102 773, 6.1.1.
inline constexpr BitRate kHighestT2miRate{72'000'000};

/// The PAT and the PMT that a site sends before each T2 frame. Their continuity counter is the
/// frame's number.
using T2miTables = std::array<ts::Packet, 2>;
T2miTables t2mi_tables(ts::StreamId stream, ts::Pid pid);

/// Builds the transport packets of a T2 frame, a baseband frame at a time. Every frame has the
/// same layout, so each counter is a closed form of the frame's number since the epoch.
class Gateway {
 public:
  /// A baseband frame that is wanted: its PLP, and the slots that start in it.
  struct Block {
    std::size_t plp = 0;
    std::int64_t first_slot = 0;
    std::int64_t end_slot = 0;
  };

  Gateway(const Mode& mode, const Transport& transport,
          std::span<const ts::Transmitter> transmitters);

  /// Carries on the PLPs of another gateway, whose mode differs in names alone.
  void take_over(Gateway&& other) { adapters_ = std::move(other.adapters_); }

  /// For the last frame before `next` takes over, and before begin(). That one's counters follow
  /// from its own frames' size. So this adds addressing packets that say nothing, until
  /// packet_count and the continuity counter both run on into them.
  void lead_into(const Gateway& next, std::int64_t frame);

  /// `change_counter` is how many super-frames ahead L1 changes, or 0.
  void begin(std::int64_t frame, int change_counter = 0);
  /// The PLPs take turns in the order in which their baseband frames fill.
  Block wanted() const;
  /// Takes the slots of wanted(). The frame's last baseband frame completes it.
  void add(ts::Packets slots);
  bool complete() const { return turn_ == turns_.size(); }

  /// The frame's transport packets so far.
  ts::Packets packets() const { return ts::Packets{packets_}.first(ready_); }
  std::size_t packets_per_frame() const { return packets_.size(); }
  std::size_t packets_after_l1() const;
  std::int64_t first_slot(std::size_t plp, std::int64_t frame) const;
  BitRate rate() const;

  /// How far the packets can fall behind an even flow from the frame's start.
  Ticks lag() const;

 private:
  struct Turn {
    std::size_t plp = 0;
    int block = 0;
  };

  std::span<std::uint8_t> open_packet() { return std::span{bytes_}.subspan(used_, sizes_[count_]); }
  void encode_signalling();
  void lay_out();
  void close(PacketType type);
  void add_packet(PacketType type, ts::ByteView payload);
  Timestamp timestamp() const;
  std::int64_t superframe() const;
  int frame_index() const;

  Mode mode_;
  Transport transport_;
  std::vector<ModeAdapter> adapters_;
  std::vector<Turn> turns_;
  std::vector<ts::Bytes> l1_;  // By frame index, as is the next.
  std::vector<ts::Bytes> l1_future_;
  int change_counter_ = 0;
  std::vector<ts::Bytes> addressing_;
  std::vector<std::size_t> sizes_;
  std::vector<Piece> pieces_;
  std::int64_t usual_sizes_ = 0;  // How many of each an ordinary frame has.
  std::int64_t usual_pieces_ = 0;
  ts::Bytes bytes_;  // Only what is not piped yet, so that it stays in the first-level cache.
  std::vector<ts::Packet> packets_;

  std::int64_t frame_ = 0;
  std::size_t turn_ = 0;
  std::size_t count_ = 0;
  std::size_t used_ = 0;
  std::size_t ready_ = 0;
};

}  // namespace sfn::dvbt2
