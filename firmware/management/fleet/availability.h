#pragma once

#include "firmware/core/availability/outage.h"
#include "firmware/management/client/client.h"

// From outage records to the figures of a report.
namespace sfn::fleet {

using Ask = std::function<proto::Response(const proto::Request&)>;

/// All the outages that `wanted` asks for, in as many requests as that takes.
proto::OutageRecord fetch_outages(const Ask& ask, proto::Request wanted);

/// The exciter of a pair is without a signal only while both boxes are off air.
proto::OutageRecord record_of_pair(const proto::OutageRecord& one,
                                   const proto::OutageRecord& other);

/// A day, a month, or all of a report.
struct Period {
  std::string name;  ///< Such as "2027-03-01" or "2027-03".
  Utc from;          ///< Of the part that the record covers.
  Utc until;
  availability::Totals totals{};

  Ticks on_air() const { return until - from - totals.planned - totals.unplanned; }
};

enum class PeriodLength : std::uint8_t { kDay, kMonth, kAll };

/// The periods, in UTC, from `since` to `until` as far as the record covers them. An outage's time
/// is shared among its periods. It counts as an interruption in the period in which it starts.
std::vector<Period> tally(const proto::OutageRecord& record, Utc since, Utc until,
                          PeriodLength length);

}  // namespace sfn::fleet
