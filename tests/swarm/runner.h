#pragma once

#include "tests/swarm/play.h"

namespace sfn::test::swarm {

struct Outcome {
  std::string failure{};  ///< The first check that has failed, or "".
  Counts counts{};
};

/// Plays a story in a process of its own, so that a crash, a hang or a lack of memory is a failure
/// like any other. It prints nothing unless it `tells`.
Outcome play_apart(const Story& story, bool tells = false);

/// Of a story that fails: drops each incident that it fails without.
Story shortened(Story story);

}  // namespace sfn::test::swarm
