#pragma once

#include "firmware/management/fleet/availability.h"

namespace sfn::reports {

/// Of one site, or of a pair.
struct MultiplexRecord {
  std::string site;
  std::string multiplex;
  proto::OutageRecord record;
  std::string note{};
};

struct AvailabilityReport {
  std::string text() const;
  /// RFC 4180. It has the periods, or else the outages.
  std::string csv() const;
  std::string json() const;

  std::vector<MultiplexRecord> multiplexes;
  std::vector<std::pair<std::string, std::string>> problems;  ///< With the site that each is of.
  Utc since;
  Utc until;
  fleet::PeriodLength length{};
  bool lists_outages = false;
};

/// A cell that a spreadsheet shows as text, and does not run as a formula or take for a number or a
/// date.
std::string text_cell(const std::string& text);

}  // namespace sfn::reports
