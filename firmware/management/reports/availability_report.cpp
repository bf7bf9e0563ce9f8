#include "firmware/management/reports/availability_report.h"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/text.h"
#include "firmware/management/reports/status_report.h"
#include "platform/words.h"

namespace sfn::reports {
namespace {

using OrderedJson = nlohmann::ordered_json;

double in_seconds(Ticks time) {
  return static_cast<double>(std::chrono::round<std::chrono::milliseconds>(time).count()) / 1000;
}

/// To five decimals, and rounded down, so that a month with one lost frame is not 100.
double percent_of(Ticks part, Ticks whole) {
  if (whole <= 0s) return 100;
  const Wide ten_millionths = Wide{std::max<Ticks>(part, 0s).count()} * 10'000'000 / whole.count();
  return static_cast<double>(ten_millionths) / 100'000;
}

OrderedJson period_fields(const MultiplexRecord& own, const fleet::Period& period) {
  const Ticks recorded = period.until - period.from;
  return {{"site", own.site},
          {"multiplex", own.multiplex},
          {"period", period.name},
          {"from", to_string(period.from)},
          {"until", to_string(period.until)},
          {"on_air_percent", percent_of(period.on_air(), recorded)},
          {"availability_percent", percent_of(period.on_air(), recorded - period.totals.planned)},
          {"on_air_seconds", in_seconds(period.on_air())},
          {"unplanned_interruptions", period.totals.unplanned_interruptions},
          {"unplanned_seconds", in_seconds(period.totals.unplanned)},
          {"planned_interruptions", period.totals.planned_interruptions},
          {"planned_seconds", in_seconds(period.totals.planned)},
          {"note", own.note}};
}

OrderedJson outage_fields(const MultiplexRecord& own, const proto::Outage& outage) {
  return {{"site", own.site},
          {"multiplex", own.multiplex},
          {"start", to_string(client::utc_of(outage.start()))},
          {"end", to_string(client::utc_of(outage.end()))},
          {"seconds", outage.seconds()},
          {"cause", outage.cause()},
          {"planned", outage.planned()},
          {"interruptions", outage.interruptions()},
          {"ongoing", outage.ongoing()},
          {"start_is_estimate", outage.start_is_estimate()}};
}

OrderedJson all_periods(const AvailabilityReport& report, fleet::PeriodLength length) {
  OrderedJson rows = OrderedJson::array();
  for (const MultiplexRecord& own : report.multiplexes) {
    for (const auto& period : fleet::tally(own.record, report.since, report.until, length))
      rows.push_back(period_fields(own, period));
  }
  return rows;
}

OrderedJson all_outages(const AvailabilityReport& report) {
  OrderedJson rows = OrderedJson::array();
  for (const MultiplexRecord& own : report.multiplexes) {
    for (const auto& outage : own.record.outages()) rows.push_back(outage_fields(own, outage));
  }
  return rows;
}

std::string period_line(const fleet::Period& period) {
  const Ticks recorded = period.until - period.from;
  const availability::Totals& totals = period.totals;
  return fmt::format("{:<12}{:>10.5f}%{:>13.5f}%{:>11}{:>12.1f}{:>9}{:>12.1f}\n", period.name,
                     percent_of(period.on_air(), recorded),
                     percent_of(period.on_air(), recorded - totals.planned),
                     totals.unplanned_interruptions, in_seconds(totals.unplanned),
                     totals.planned_interruptions, in_seconds(totals.planned));
}

std::string outage_line(const proto::Outage& outage) {
  return fmt::format(
      "{}.{:03} {:>12.3f} s  {}{}{}{}{}\n", client::to_text(outage.start()),
      outage.start().nanos() / 1'000'000, outage.seconds(), outage.cause(),
      outage.planned() ? " (planned)" : "",
      outage.interruptions() > 1 ? fmt::format(", {} in all", outage.interruptions()) : "",
      outage.start_is_estimate() ? "; it began up to a minute later" : "",
      outage.ongoing() ? "; it goes on" : "");
}

/// As "Mar 3" or "DEC1" do.
bool looks_like_a_date(const std::string& lower) {
  constexpr std::array kMonths{"january",   "february", "march",    "april",
                               "may",       "june",     "july",     "august",
                               "september", "october",  "november", "december"};
  const std::string word = lower.substr(0, lower.find_first_not_of("abcdefghijklmnopqrstuvwxyz"));
  return word.size() >= 3 && word != lower &&
         std::ranges::any_of(kMonths,
                             [&](std::string_view month) { return month.starts_with(word); });
}

}  // namespace

std::string text_cell(const std::string& text) {
  const std::string clean = ts::printable(text);
  std::string lower = clean;
  for (char& letter : lower)
    letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  // U+FF00 to U+FF3F have the full-width forms of = + - @ and of the digits.
  const bool starts_with_letter =
      !lower.empty() && !lower.starts_with("\xEF\xBC") &&
      (std::isalpha(static_cast<unsigned char>(lower[0])) != 0 || (lower[0] & 0x80) != 0);
  const bool is_text = clean.empty() || (starts_with_letter && lower != "true" &&
                                         lower != "false" && !looks_like_a_date(lower));
  std::string cell = is_text ? "\"" : "\"'";
  for (const char letter : clean) cell += letter == '"' ? std::string{"\"\""} : std::string{letter};
  return cell + '"';
}

std::string AvailabilityReport::text() const {
  Report out;
  for (const MultiplexRecord& own : multiplexes) {
    out.add("{}{}{}{}", out.text.empty() ? "" : "\n", ts::printable(own.site),
            own.multiplex.empty() ? "" : ", multiplex ", ts::printable(own.multiplex));
    const auto all = fleet::tally(own.record, since, until, fleet::PeriodLength::kAll);
    if (all.empty()) {
      out.add(": {}\n", own.record.has_since() ? "the record has nothing of that time"
                                               : "it has never been on air");
      continue;
    }
    out.add(": from {} to {} UTC{}\n", client::to_text(client::to_timestamp(all.front().from)),
            client::to_text(client::to_timestamp(all.front().until)),
            own.note.empty() ? "" : "; " + own.note);
    out.add("{:<12}{:>11}{:>14}{:>11}{:>12}{:>9}{:>12}\n",
            length == fleet::PeriodLength::kDay ? "Day" : "Month", "On air", "Availability",
            "Unplanned", "Seconds", "Planned", "Seconds");
    const auto periods = fleet::tally(own.record, since, until, length);
    for (const fleet::Period& period : periods) out.text += period_line(period);
    if (periods.size() > 1) out.text += period_line(all.front());
    if (!lists_outages) continue;
    for (const proto::Outage& outage : own.record.outages()) out.text += outage_line(outage);
  }
  return harmless(out.text);
}

std::string AvailabilityReport::csv() const {
  const OrderedJson heading = lists_outages ? outage_fields({}, {}) : period_fields({}, {});
  std::vector<std::string> cells;
  for (const auto& field : heading.items()) cells.push_back(field.key());
  std::string text = fmt::format("{}\r\n", fmt::join(cells, ","));
  const std::set<std::string> times{"period", "from", "until", "start", "end"};
  for (const OrderedJson& row : lists_outages ? all_outages(*this) : all_periods(*this, length)) {
    cells.clear();
    for (const auto& [name, value] : row.items()) {
      if (!value.is_string()) {
        cells.push_back(value.dump());
      } else {
        cells.push_back(times.contains(name) ? value.get<std::string>()
                                             : text_cell(value.get<std::string>()));
      }
    }
    text += fmt::format("{}\r\n", fmt::join(cells, ","));
  }
  return text;
}

std::string AvailabilityReport::json() const {
  OrderedJson left_out = OrderedJson::array();
  for (const auto& [site, problem] : problems)
    left_out.push_back({{"site", site}, {"problem", problem}});
  const OrderedJson report{{"totals", all_periods(*this, fleet::PeriodLength::kAll)},
                           {"periods", all_periods(*this, length)},
                           {"outages", all_outages(*this)},
                           {"left_out", left_out}};
  return report.dump(1, ' ', false, OrderedJson::error_handler_t::replace) + '\n';
}

}  // namespace sfn::reports
