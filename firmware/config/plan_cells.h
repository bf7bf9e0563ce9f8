#pragma once

// Cells, for receivers that hand over between transmitters (TR 101 211, 4.2.1.1.4 and 4.2.1.2.4).

#include "firmware/config/document.h"
#include "firmware/config/plan_file.h"

namespace sfn::config {

/// The `cell` entries of a node.
std::vector<dvbt2::Cell> read_cells(const Node& node);
/// The cell frequency link descriptors for those of a DVB-T stream.
ts::Descriptors describe_cell_frequencies(const Node& node);
/// The same for the plan's own stream. From stream rules 3, a plan that lists no cells has those of
/// its transmitters, on its own frequency.
ts::Descriptors describe_own_cells(const Node& dvbt, const engine::Plan& plan);
/// The cell list descriptors for a network's `cell_area` entries. It warns of a DVB-T transmitter's
/// cell that the NIT does not describe.
ts::Descriptors describe_cell_areas(const Node& root, PlanFile& file);

}  // namespace sfn::config
