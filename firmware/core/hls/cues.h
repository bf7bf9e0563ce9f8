#pragma once

#include "firmware/core/hls/media.h"

namespace sfn::hls {

/// A splice cue names a picture by its PTS. This adds `shift` to each cue's pts_adjustment
/// (SCTE 35, 9.6), as ts::shift_timestamps() does to the pictures.
void shift_cues(Media& media, Ticks shift);

}  // namespace sfn::hls
