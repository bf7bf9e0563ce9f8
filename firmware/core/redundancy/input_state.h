#pragma once

#include "firmware/core/time/uptime.h"

namespace sfn::redundancy {

/// Whether an input can stand in for the others. The InputSelector uses only kUsable ones.
enum class InputState : std::uint8_t {
  kAbsent,       ///< Nothing comes.
  kAligning,     ///< Packets come, but its intervals are not known to be those of the output.
  kUsable,       ///< Its intervals start where those of the output do.
  kMismatch,     ///< It has had other bytes than a better input.
  kWrongStream,  ///< It has other reference PCRs or none, or is seconds late.
};

enum class InputEvent : std::uint8_t {
  kSilence,      ///< It has had no sound packet for half a second.
  kPackets,      ///< It has had one.
  kOnTime,       ///< It has closed an interval within a second of that interval's time.
  kRestart,      ///< The output has started afresh from another input.
  kInStep,       ///< One of its intervals starts where one of the output does.
  kOutOfStep,    ///< One does not, or it closes none while the output goes on.
  kContradicts,  ///< One does not, though both it and the better input in use are on time.
  kAgrees,       ///< A whole interval has the bytes of the output.
  kDiffers,      ///< A whole interval has other bytes than a better input's.
};

struct InputAssessment {
  /// A fade can garble the main input just before it ends it, so a few differences bar a spare only
  /// for this long. An input that is out of step for this long carries another stream.
  static constexpr Ticks kPatience = 3s;
  static constexpr int kLargestBalance = 16;

  InputState state = InputState::kAbsent;
  Uptime since{};  ///< When it entered the state, or last differed.
  /// Recent differences less agreements. While this is positive, time alone does not clear it.
  int balance = 0;

  bool barred() const {
    return state == InputState::kMismatch || state == InputState::kWrongStream;
  }
};

InputAssessment next_assessment(InputAssessment assessment, InputEvent event, Uptime now);

}  // namespace sfn::redundancy
