#pragma once

#include <optional>

#include "firmware/core/dvbt2/mode.h"

namespace sfn::dvbt2 {

/// The payload of an L1-current packet (TS 102 773, 5.2.4; EN 302 755, 7.2).
/// `change_counter` is how many super-frames ahead L1 changes, or 0.
ts::Bytes encode_l1(const Mode& mode, int frame_index, int change_counter = 0);

/// The payload of an L1-future packet (TS 102 773, 5.2.5), from which the modulator fills in the
/// in-band signalling. Empty if no PLP has any.
ts::Bytes encode_l1_future(const Mode& mode, int frame_index, int change_counter = 0);

/// What in-band signalling of type A says of a PLP's next frame (EN 302 755, 5.2.3.1).
struct InBand {
  PlpId plp{};
  int bits = 0;
  std::int64_t first_cell = 0;
  int blocks = 0;
};

/// The type A blocks of an L1-future packet. They are right for PLPs that interleave one frame.
std::vector<InBand> parse_l1_future(ts::ByteView payload);

/// What any gateway's L1-current packet says.
struct L1 {
  /// The scheduling of one PLP, where it can be more general than a Plp.
  struct Schedule {
    int first_frame = 0;
    int frame_interval = 1;
    int frames_interleaved = 1;
    int blocks_now = 0;  ///< PLP_NUM_BLOCKS; the Plp has PLP_NUM_BLOCKS_MAX.
    std::int64_t first_cell = 0;
    bool transport_stream = true;  ///< Its payload type.
    bool in_band_b = false;

    bool every_frame() const { return frame_interval == 1 && frames_interleaved == 1; }
    /// Whether an interleaving frame starts in that T2 frame. Its baseband frames name only that
    /// one.
    bool starts_in(int frame) const {
      return floor_mod(frame - first_frame, std::int64_t{frame_interval} * frames_interleaved) == 0;
    }
  };

  int frame_index = 0;
  int change_counter = 0;
  Mode mode;  ///< L1 has neither the bandwidth nor ISSY and null-packet deletion.
  std::vector<Schedule> schedules;
  bool needs_future = false;     ///< L1 repetition, in-band type A or TFS.
  int fef_interval = 0;          ///< A FEF part follows every so many T2 frames; 0 for none.
  std::int64_t fef_periods = 0;  ///< Its length, in elementary periods.
  int version = 0;
  /// Its cells lie as in a Mode: T2-base, type 1 PLPs, and no FEF, TFS, reserved tones or longer
  /// L1.
  bool plain = false;

  /// The elementary periods from the start of a super-frame to that of one of its T2 frames.
  std::int64_t periods_before(int frame) const {
    return mode.frame_periods() * frame +
           (fef_interval > 0 ? frame / fef_interval * fef_periods : 0);
  }
  std::int64_t superframe_periods() const { return periods_before(mode.frames_per_superframe); }
};

/// Nothing if the payload is cut short or has a reserved code.
std::optional<L1> parse_l1(ts::ByteView payload);

}  // namespace sfn::dvbt2
