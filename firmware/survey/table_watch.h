#pragma once

#include <set>

#include "firmware/checks/psi_tables.h"

namespace sfn::analysis {

/// What a plan's author needs to know of a stream's tables, beyond their latest content.
struct TableFacts {
  /// A table, and its table_id_extension if it is a PMT or an SDT other.
  using Key = std::pair<ts::TableId, std::uint16_t>;

  /// The longest that a section of each table has stayed away.
  std::map<Key, Ticks> gaps;
  std::set<ts::ServiceAddress> described;  ///< By SDT actual or other.
  std::set<ts::ServiceAddress> linked;     ///< From the SDT or the EIT.
  /// By the PID of the application table or the carousel that names them.
  std::map<ts::Pid, std::set<ts::ServiceAddress>> named;

  Ticks gap(ts::TableId table, std::uint16_t extension = 0) const;
};

class TableWatch {
 public:
  /// Of each kind of fact. More are passed over.
  static constexpr std::size_t kMostFacts = 65'536;

  TableWatch();

  /// Starts to read the PIDs that these tables name.
  void follow(const PsiTables& psi);
  void take(const ts::Packet& packet, Ticks now);
  TableFacts finish(Ticks end);

 private:
  enum class Kind : std::uint8_t { kTables, kApplications };
  struct Reader {
    Kind kind{};
    ts::SectionReader sections{Ticks{}};
  };

  void time(const ts::Section& section, Ticks now);
  void note_links(const ts::Section& section);
  void note_names(ts::Pid pid, std::span<const ts::ServiceAddress> names);

  std::map<ts::Pid, Reader> readers_;
  std::map<std::pair<TableFacts::Key, unsigned>, Ticks> seen_;  // By section.
  TableFacts facts_;
};

}  // namespace sfn::analysis
