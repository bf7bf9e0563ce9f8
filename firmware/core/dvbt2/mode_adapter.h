#pragma once

#include "firmware/core/dvbt2/baseband.h"

namespace sfn::dvbt2 {

/// Turns one PLP's slots into baseband frames (EN 302 755, 5.1).
///
/// The PLP is an endless byte stream from the epoch in which every slot has the same size, so
/// which slots start in which baseband frame is a closed form of the frame's number. A deleted
/// null packet leaves padding, not room. The first and last slot of a baseband frame are never
/// deleted, which keeps SYNCD and ISSY closed forms and each count of deleted packets local.
class ModeAdapter {
 public:
  ModeAdapter(const Mode& mode, std::size_t plp);

  /// The first slot that starts in baseband frame `block`, both counted from the epoch.
  std::int64_t first_slot(std::int64_t block) const;

  /// `slots` are those that start in this baseband frame. The frame begins with the end of the
  /// last slot of the previous call, so it is right only if that was for `block` - 1.
  void adapt(std::int64_t block, ts::Packets slots, std::span<std::uint8_t> frame);

 private:
  /// The ISSY field for `slot`, where `position` counts fields from the start of the T2 frame.
  std::uint32_t issy(std::int64_t position, std::int64_t slot) const;
  void write_user_packet(const ts::Packet& packet, std::uint32_t issy, std::uint8_t deleted,
                         std::span<std::uint8_t> out);

  Plp plp_;
  BasebandHeader header_;
  std::int64_t frame_periods_;
  std::int64_t time_to_output_;
  std::array<std::uint8_t, 192> last_{};  // The user packet that may straddle two frames.
  std::uint8_t last_crc_ = 0;
};

}  // namespace sfn::dvbt2
