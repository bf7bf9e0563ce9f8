#pragma once

#include <optional>

#include "firmware/core/dvbt2/mode.h"

namespace sfn::dvbt2 {

/// Why EN 302 755 forbids a mode, with the nearest value that it allows.
struct Objection {
  std::optional<std::size_t> plp;
  std::string field;  ///< As a plan names it.
  std::string reason;
};

std::optional<Objection> find_objection(const Mode& mode);

/// The same for what stream rules 1 let pass: a receiver that overflows (annex C), and too many
/// dummy cells. For a mode with no other objection.
std::optional<Objection> object_to_buffers(const Mode& mode);
std::optional<Objection> object_to_dummy_cells(const Mode& mode);

/// The length of time interleaving nearest to `wanted` at which no receiver overflows.
std::optional<int> safe_interleaving(Mode mode, std::size_t plp, int wanted);

/// The fewest TI blocks that hold a PLP's FEC blocks.
int shortest_interleaving(const Plp& plp);

}  // namespace sfn::dvbt2
