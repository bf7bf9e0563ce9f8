#include "firmware/core/engine/generated_table.h"

namespace sfn::engine {

Cycles cycles_of(const GeneratedTables& tables) {
  Cycles cycles;
  for (const auto& table : tables) {
    Cycle& cycle = cycles[table.pid];
    cycle.resize(std::max(cycle.size(), table.beats));
  }
  for (const auto& [pid, sections, beats, first, counts_down] : tables) {
    Cycle& cycle = cycles[pid];
    for (std::size_t index = 0; index < sections->size(); ++index) {
      for (std::size_t beat = (first + index) % beats; beat < cycle.size(); beat += beats)
        ts::packetize((*sections)[index], pid, cycle[beat]);
    }
  }
  return cycles;
}

}  // namespace sfn::engine
