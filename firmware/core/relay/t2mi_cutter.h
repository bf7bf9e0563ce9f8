#pragma once

#include "firmware/core/relay/cutter.h"

namespace sfn::relay {

/// Where the first T2-MI packet starts in a transport packet's payload (TS 102 773, 6.1.1). The
/// bytes between the pointer and that place end the T2-MI packet before.
std::optional<std::size_t> first_t2mi_in(const ts::Packet& packet);

/// Cuts the transport packets of a T2-MI PID into T2 frames.
///
/// A frame's timestamp and L1 come at its end (TS 102 773, 5.4). So each frame is dated by the
/// frame before, and its own timestamp is checked before its L1 goes on. A modulator cannot radiate
/// a frame without that L1.
///
/// A frame begins with the transport packet in which its first T2-MI packet starts. Damaged T2-MI
/// packets go on as they came, and the modulator finds them by their CRCs.
class T2miCutter final : public Cutter {
 public:
  T2miCutter(const engine::Plan& plan, Steps& steps, WholeSeconds& seconds);

  void take(const Received& received) override;
  void finish() override;

 private:
  /// Which T2 frame it is.
  struct Place {
    std::int64_t emission = 0;  ///< Of its super-frame, in subseconds since the plan's epoch.
    unsigned superframe = 0;
    int index = 0;
  };
  /// What has come of the frame in progress.
  struct Progress {
    std::optional<dvbt2::Timestamp> timestamp{};
    bool has_l1 = false;
    bool passed = false;
    bool is_usable = false;  ///< Its L1 has come, and all the baseband frames that this signals.
    int baseband_frames = 0;
    std::int64_t packets = 0;
    std::int64_t t2mi_packets = 0;
    std::bitset<256> with_issy{};
    std::vector<std::pair<dvbt2::PlpId, int>> frame_indices{};  ///< That baseband frames name.
  };

  void close_segment();
  /// Lists the segment's T2-MI packets. False unless all of them are whole and follow on.
  bool read_items(Segment& segment);
  void read(const dvbt2::T2miPacket& packet, Segment& segment);
  void read_baseband(const dvbt2::T2miPacket& packet, Segment& segment);
  bool lock_afresh(const T2Signal& signal, const dvbt2::Timestamp& timestamp,
                   std::optional<Instant> latest, FrameLock before);
  void read_l1(const dvbt2::T2miPacket& packet, Segment& segment);
  /// Begins the next frame if this packet is its first.
  void find_boundary(const dvbt2::T2miPacket& packet, Segment& segment);
  void begin_frame(bool proven);
  void end_frame();
  void break_off(engine::MuteCause cause, engine::RelayObstacle obstacle);

  engine::SecondsFrom seconds_from(const dvbt2::Timestamp& timestamp) const;
  /// The latest that the frame which ends now can be radiated.
  std::optional<Instant> latest_emission(const T2Signal& signal) const;
  Mark judge(const T2Signal& signal, const dvbt2::Timestamp& timestamp) const;
  /// The emission of the timestamp's super-frame. A relative one is put nearest to `near`.
  std::int64_t emission_of(const dvbt2::Timestamp& timestamp, Instant near) const;
  Place following() const;
  engine::FrameHead head() const;

  Epoch epoch_;
  std::chrono::microseconds emission_delay_;
  bool has_reference_;

  Segment open_;
  bool opened_ = false;    // The open segment starts with a T2-MI packet.
  std::int64_t lost_ = 0;  // Transport packets that it lacks.
  std::optional<unsigned> count_;
  std::optional<unsigned> stream_id_;
  bool after_gap_ = false;  // T2-MI packets have been lost since the last baseband frame or L1.
  std::optional<Instant> arrival_;
  std::optional<Instant> arrival_at_last_l1_;

  std::shared_ptr<const T2Signal> signal_;  // The latest that was believed.
  Place place_;
  Progress frame_;
  engine::FrameHead head_;
  Progress last_whole_;  // The latest frame that came with no gap.
  bool frame_is_whole_ = false;
};

}  // namespace sfn::relay
