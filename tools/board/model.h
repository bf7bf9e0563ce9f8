#pragma once

#include <deque>

#include "firmware/core/dvbt/mip.h"
#include "firmware/core/dvbt2/demux.h"
#include "firmware/core/ts/deframer.h"

namespace sfn::board {

enum class Result : std::uint8_t {
  kRadiated,
  kMuted,
  kUnderflow,  ///< Some of it came too late, or not at all.
  kOverflow,   ///< It came so early that the buffer could not hold it.
  kBroken,     ///< Its size or its MIP is wrong, or T2-MI packets are damaged.
};
std::string_view to_string(Result result);

struct Emission {
  Utc time;
  Result result = Result::kRadiated;
  Ticks margin{};  ///< The least time by which a packet came before it was needed.
  std::uint64_t fingerprint = 0;
  std::vector<ts::Packet> packets{};
  Ticks duration{};  ///< 0 unless all of the frame came.
};

struct ModelSettings {
  Ticks buffer = 1s;
  std::optional<std::uint16_t> transmitter{};  ///< Whose time offset to apply.
};

/// An SFN modulator, as far as timing goes. It is given the time, and reads no clock.
///
/// Like a real one it knows an emission time only within the second, so it takes the next such
/// moment. While frames follow one another it counts on, and so can tell a late one.
class Model {
 public:
  using Report = std::function<void(const Emission&)>;

  Model(const ModelSettings& settings, Report report)
      : settings_(settings), report_(std::move(report)) {}

  void take(const ts::Batch& batch, Utc now);
  /// Reports the frames that have gone out by now.
  void advance(Utc now);
  void set_muted(bool muted) { muted_ = muted; }

 private:
  struct Open {
    Emission emission;
    std::optional<dvbt::Mode> mode{};  // For DVB-T.
    bool dated = false;
    std::optional<std::ptrdiff_t> next_frame_from{};  // The packets from there on are not its own.
  };

  void take_dvbt(const ts::Packet& packet, Utc now);
  void take_t2mi(const ts::Packet& packet, Utc now);
  void take_item(const dvbt2::T2miItem& item, Utc now);
  void find_own_packets(bool follows_gap);
  std::optional<Open> split_off_next_frame();
  void take_addressing(ts::ByteView loop);
  /// Sets the emission time from its phase within the second.
  void date(Ticks phase, Utc now);
  void judge(Utc needed, Utc now);
  void close(Ticks duration);
  void lose_lock(Result result);

  ModelSettings settings_;
  Report report_;
  bool muted_ = false;
  Ticks time_offset_{};
  std::optional<Open> open_;
  std::optional<Utc> expected_;  // The next frame's emission, while locked.
  std::deque<Emission> buffered_;

  std::optional<dvbt::Mip> mip_;
  std::optional<dvbt::Tps> earlier_tps_;
  std::optional<int> until_frame_;

  std::optional<ts::Pid> t2mi_pid_;
  std::map<ts::Pid, dvbt2::T2miDemux> demuxes_;
  std::optional<Ticks> t2_duration_;                // Set once the open frame has had its L1.
  std::map<std::pair<unsigned, int>, int> blocks_;  // By superframe_idx and frame_idx.
  bool in_broken_frame_ = false;                    // What follows its L1 is no part of the next.
};

}  // namespace sfn::board
