#pragma once

#include "firmware/config/plan_system.h"

// The parts of a plan that add to the tables, or replace them.
namespace sfn::config {

/// A node's `raw_descriptor` entries.
ts::Descriptors read_raw_descriptors(const Node& node);
/// A service's name, provider and raw descriptors.
engine::Labelling read_labelling(const Node& service);
engine::Priority read_priority(const Node& node);
/// Three letters of ISO 3166, in capitals.
std::string read_country(const Node& node);

/// Sets each feed's kept PIDs. `feeds` are their nodes. Needs the system.
void read_kept_pids(std::span<const Node> feeds, engine::Plan& plan);
/// Needs the kept PIDs.
void read_local_times(const Node& root, engine::Plan& plan);

}  // namespace sfn::config
