#pragma once

#include <google/protobuf/message.h>

#include <map>

#include "tests/swarm/story.h"

namespace sfn::test::swarm {

/// How many stories have reached each state and each kind of incident.
using Counts = std::map<std::string, int>;

/// Every state and kind of incident, with a count of 0.
Counts all_to_reach();

/// Marks each state of a state machine that a status, or a part of it, shows.
void count_states(const google::protobuf::Message& message, Counts& counts);

/// Plays a story to its end, or to the first check that fails the test. After a failure it
/// prints each box's event log.
Counts play(const Story& story);

}  // namespace sfn::test::swarm
