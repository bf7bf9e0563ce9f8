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

/// The fewest TI blocks that hold a PLP's FEC blocks.
int shortest_interleaving(const Plp& plp);

}  // namespace sfn::dvbt2
