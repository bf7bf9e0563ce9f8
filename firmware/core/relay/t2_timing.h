#pragma once

#include "firmware/core/engine/output.h"

// The times and sizes of another gateway's T2 frames. Emission times are in the timestamp's
// subseconds since the plan's epoch, so that no multiple of a frame is rounded.
namespace sfn::relay {

Instant instant_of(std::int64_t subseconds, const dvbt2::Mode& mode);

/// The whole seconds of an absolute timestamp, in stream time.
std::chrono::seconds seconds_since(const Epoch& epoch, const dvbt2::Timestamp& timestamp);

/// With its FEF parts.
Period superframe_duration(const dvbt2::L1& l1);
/// From the emission of the super-frame to that of the frame which this L1 is for.
Ticks time_before_frame(const dvbt2::L1& l1);

/// Whether EN 302 755, 8.3.1 and 8.4.1 allow frames and FEF parts as long as these.
bool has_legal_length(const dvbt2::L1& l1);
/// Twice what T2-MI at its highest rate could have in one frame.
std::int64_t most_t2mi_packets(const dvbt2::L1& l1);

/// For frame `index` of the super-frame that is radiated at `emission`. FEF parts are shared out
/// among the frames, so that the frames follow each other evenly, as the T2-MI does.
/// `usual_packets` is what a recent frame had on the T2-MI's PID, or 0.
engine::FrameHead t2_frame_head(const dvbt2::L1& l1, std::int64_t emission, int index,
                                std::chrono::microseconds emission_delay,
                                std::int64_t usual_packets);

}  // namespace sfn::relay
