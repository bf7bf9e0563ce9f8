#pragma once

#include <string>

#include "firmware/core/ts/packet.h"

// The oracle of the input selector, for its property test and its fuzz target.
namespace sfn::test {

struct InputOutcome {
  /// The first packet that has gone out in a wrong place with nothing to show it, or "".
  std::string violation{};
  std::size_t intervals = 0;  ///< That have gone out with the right count.
  std::size_t whole = 0;      ///< Those of them with no errored packet.
  bool same_as_main = true;   ///< The output is just what the main input has brought.
};

/// Plays one carrier to a selector through three inputs. The script has two bytes for each step:
/// which input has which fault, and how much of it. Inputs before `first_faulty` have none. The
/// faults lose, flag and delay packets, and give an input wrong reference PCRs.
InputOutcome play_inputs(ts::ByteView script, std::size_t first_faulty = 0);

ts::Bytes random_input_script(unsigned seed);

}  // namespace sfn::test
