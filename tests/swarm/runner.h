#pragma once

#include <functional>

#include "tests/swarm/play.h"

namespace sfn::test::swarm {

struct Outcome {
  std::string failure{};  ///< The first check that has failed, or "".
  Counts counts{};
};

/// Calls `play` in a process of its own, so that a crash, a hang or a lack of memory is a failure
/// like any other. It prints nothing unless it `tells`.
Outcome run_apart(const std::function<Counts()>& play, int boxes, bool tells);

/// The same for any kind of story.
template <class AnyStory>
Outcome play_apart(const AnyStory& story, bool tells = false) {
  return run_apart([&] { return play(story); }, story.boxes(), tells);
}

/// Of a story that fails: drops each incident that it fails without.
template <class AnyStory>
AnyStory shortened(AnyStory story) {
  for (auto index = std::ssize(story.incidents) - 1; index >= 0; --index) {
    AnyStory shorter = story;
    shorter.incidents.erase(shorter.incidents.begin() + index);
    if (!play_apart(shorter).failure.empty()) story = shorter;
  }
  return story;
}

}  // namespace sfn::test::swarm
