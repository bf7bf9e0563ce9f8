#pragma once

#include "firmware/config/document.h"
#include "firmware/config/plan_file.h"

// The parts of a plan that relays another gateway's stream.
namespace sfn::config {

/// Whether the plan relays and replaces no PLP. It then has no tables, and needs no ids.
bool only_relays(const Node& root);

/// Adds a lane for each PLP that is replaced. Needs the feeds.
engine::RelayPlan read_relay(const Node& root, ts::StreamId stream, engine::Plan& plan);

/// Finds the feed that times the replaced PLPs. Needs the services and the kept PIDs.
void choose_regional_feed(std::span<const Node> feeds, engine::Plan& plan);

/// Complains if a feed with no reference PCR, or one before that feed, is used for more than the
/// relay.
void check_relayed_feed(const Node& root, const engine::Plan& plan);

}  // namespace sfn::config
