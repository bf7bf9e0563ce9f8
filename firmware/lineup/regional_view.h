#pragma once

#include "firmware/lineup/field.h"
#include "firmware/lineup/lineup.h"

namespace sfn::lineup {

/// Collects errors and warnings about the lines of a lineup.
class Complaints {
 public:
  explicit Complaints(const config::Document& document) : document_(document) {}

  void error(int line, const std::string& problem);
  void warn(int line, const std::string& doubt);
  /// "lineup.txtpb:7".
  std::string place(int line) const { return document_.place(line); }

  std::string region;  ///< That the next ones are about, or "".
  Remarks errors;
  Remarks warnings;

 private:
  const config::Document& document_;
};

/// One multiplex, as one region has it.
struct Multiplex {
  /// A transport stream: the whole multiplex in DVB-T, and one PLP in DVB-T2.
  struct Stream {
    std::int64_t id = 0;
    std::optional<Field> plp{};
    std::vector<Field> services{};
  };

  std::string name() const { return entry.value_of("name"); }
  bool is_dvbt2() const { return system.name == "dvbt2"; }

  Field entry;   ///< Its frequency, if it has one, is in `frequency_hz`.
  Field system;  ///< The block `dvbt` or `dvbt2` of its plan.
  std::vector<Stream> streams{};
};

/// The lineup with the changes of one region made. Each service names its feed and its output_id.
struct RegionalView {
  std::string region;
  Field root;
  std::vector<Multiplex> multiplexes{};
};

/// A multiplex that states its frequency outside the regions is one SFN in all of them.
bool is_one_sfn(const Field& lineup, const std::string& multiplex);

/// Without a `region`, it is the view of what the lineup says outside the regions.
RegionalView view_of(const Field& lineup, const Field* region, Complaints& complaints);

}  // namespace sfn::lineup
