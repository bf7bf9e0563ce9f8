#include "firmware/management/client/figures.h"

#include <fmt/core.h>

namespace sfn::client {
namespace {

using google::protobuf::FieldDescriptor;

constexpr Unit kCount{.snmp_type = SnmpType::kCounter64};  // It only rises.
constexpr Unit kLevel{};                                   // A whole number that rises and falls.
constexpr Unit kFlag{.snmp_type = SnmpType::kTruthValue};
constexpr Unit kDecibels{.decimals = 1, .snmp_type = SnmpType::kInteger, .snmp_factor = 10};
constexpr Unit kPercent{.per_metric = 100, .decimals = 1, .snmp_factor = 10};
constexpr Unit kMilliseconds{.per_metric = 1e3, .snmp_type = SnmpType::kInteger};
constexpr Unit kMicroseconds{.per_metric = 1e6,
                             .decimals = 1,
                             .shows_sign = true,
                             .snmp_type = SnmpType::kInteger,
                             .snmp_factor = 1e3};
constexpr Unit kPpm = kMicroseconds;  // Both are millionths.
constexpr Unit kSeconds{
    .decimals = 1, .snmp_type = SnmpType::kCounter64, .snmp_factor = 1e3};  // It only rises.
constexpr Unit kBitRate{.per_shown = 1e6, .decimals = 2, .snmp_factor = 1e-3};

// Clients show the figures in this order.
// clang-format off
constexpr auto kFigures = std::to_array<Figure>({
    {.field = "Status.load_percent", .unit = kPercent, .metric = "load_ratio",
     .help = "The share of filled slots in the latest frame.", .words = "load {}%", .row = "load",
     .card = "engine", .on_panel = true, .snmp = 7},
    {.field = "Status.dropped_packets", .unit = kCount, .metric = "dropped_packets_total",
     .help = "Packets dropped in overload.", .words = "{} packets dropped", .row = "load",
     .card = "engine", .snmp = 12},
    {.field = "Status.margin_ms", .unit = kMilliseconds, .metric = "margin_seconds",
     .help = "How long before its emission the latest frame left.", .words = "margin {} ms",
     .row = "margin", .card = "output", .on_panel = true, .snmp = 8},
    {.field = "Status.link_delay_ms", .unit = kMilliseconds, .metric = "link_delay_seconds",
     .help = "How late the feed arrives.", .words = "link delay {} ms", .row = "margin",
     .card = "input", .snmp = 26, .snmp_may_lack = true},
    {.field = "Status.frames_sent", .unit = kCount, .metric = "frames_sent_total",
     .help = "Frames sent to the modulator.", .words = "{} frames sent", .row = "frames",
     .card = "output", .snmp = 9},
    {.field = "Status.frames_withheld", .unit = kCount, .metric = "frames_withheld_total",
     .help = "Frames made and not sent.", .words = "{} withheld", .row = "frames", .card = "output",
     .snmp = 10},
    {.field = "Status.unproven_slots", .unit = kCount, .metric = "unproven_slots_total",
     .help = "Slots that may have differed from other sites'.", .words = "{} unproven slots",
     .row = "frames", .card = "engine", .snmp = 11},
    {.field = "Status.damaged_seconds", .unit = kLevel, .metric = "damaged_seconds",
     .help = "Seconds of the last 60 with unproven slots."},
    {.field = "Status.refused_orders", .unit = kCount, .metric = "refused_orders_total",
     .help = "Orders for substitutions that the engine has refused."},
    {.field = "Status.uptime_s", .unit = kLevel, .snmp = 23},
    {.field = "AirTime.last_minute_percent", .unit = kPercent, .metric = "on_air_last_minute_ratio",
     .help = "The share of the last minute that was radiated.", .words = "{}% of the last minute",
     .row = "radiated", .card = "output", .snmp = 45},
    {.field = "AirTime.on_air_s", .unit = kSeconds, .metric = "on_air_seconds_total",
     .help = "Time that was radiated, since the record began.", .snmp = 40},
    {.field = "AirTime.unplanned_interruptions", .unit = kCount,
     .metric = "unplanned_interruptions_total", .help = "Times that it has left the air by a fault.",
     .words = "{} unplanned", .row = "outages", .snmp = 43},
    {.field = "AirTime.unplanned_outage_s", .unit = kSeconds,
     .metric = "unplanned_outage_seconds_total", .help = "Time off air by a fault.",
     .words = "of {} s in all", .row = "outages", .snmp = 41},
    {.field = "AirTime.planned_interruptions", .unit = kCount,
     .metric = "planned_interruptions_total", .help = "Times that it was taken off air.",
     .words = "{} planned", .row = "outages", .snmp = 44},
    {.field = "AirTime.planned_outage_s", .unit = kSeconds,
     .metric = "planned_outage_seconds_total", .help = "Time off air by plan.",
     .words = "of {} s in all", .row = "outages", .snmp = 42},
    {.field = "Pending.seconds_left", .unit = kLevel, .metric = "pending_plan_seconds",
     .help = "Until the scheduled plan takes over.", .snmp = 19},
    {.field = "Clock.satellites", .unit = kLevel, .metric = "gps_satellites",
     .help = "Satellites used in the fix.", .snmp = 14},
    {.field = "Clock.holdover_left_s", .unit = kLevel, .snmp = 15},
    {.field = "Clock.pps_error_us", .unit = kMicroseconds, .metric = "pps_error_seconds",
     .help = "The system clock's distance from the 1 PPS.", .snmp = 25, .snmp_may_lack = true},
    {.field = "Feed.present", .unit = kFlag, .metric = "feed_present",
     .help = "1 while packets arrive.", .snmp = 3},
    {.field = "Feed.bit_rate", .unit = kBitRate, .metric = "feed_bits_per_second",
     .help = "The feed's rate.", .snmp = 4},
    {.field = "Feed.errored_packets", .unit = kCount, .metric = "feed_errored_packets_total",
     .help = "Flagged, garbled or lost packets.", .words = "{} errored packets", .row = "feed",
     .snmp = 5},
    {.field = "Feed.source_errors", .unit = kCount, .metric = "feed_source_errors_total",
     .help = "Continuity errors from before the uplink."},
    {.field = "Feed.lost_datagrams", .unit = kCount, .metric = "feed_lost_datagrams_total",
     .help = "Datagrams lost for good.", .words = "{} lost", .row = "datagrams", .snmp = 6},
    {.field = "Feed.repaired_datagrams", .unit = kCount, .metric = "feed_repaired_datagrams_total",
     .help = "Datagrams that FEC rebuilt.", .words = "{} repaired", .row = "datagrams", .snmp = 7},
    {.field = "Tuner.locked", .unit = kFlag, .snmp = 8},
    {.field = "Tuner.level_percent", .unit = kLevel, .words = "level {}%", .row = "tuner",
     .card = "input", .snmp = 9},
    {.field = "Tuner.quality_percent", .unit = kLevel, .words = "quality {}%", .row = "tuner",
     .card = "input", .snmp = 10},
    {.field = "Tuner.level_dbm", .unit = kDecibels, .words = "{} dBm", .row = "tuner"},
    {.field = "Tuner.carrier_to_noise_db", .unit = kDecibels, .words = "C/N {} dB", .row = "tuner"},
    {.field = "Path.present", .unit = kFlag, .metric = "path_present",
     .help = "1 while datagrams arrive by a path.", .snmp = 3},
    {.field = "Path.datagrams", .unit = kCount, .metric = "path_datagrams_total",
     .help = "Datagrams that came by it.", .snmp = 4},
    {.field = "Path.missed", .unit = kCount, .metric = "path_missed_datagrams_total",
     .help = "Datagrams that did not.", .snmp = 5},
    {.field = "Copy.delay_ms", .unit = kMilliseconds, .metric = "copy_delay_seconds",
     .help = "How late the copy arrives.", .words = "delay {} ms", .row = "copy", .card = "input",
     .snmp = 4},
    {.field = "Copy.used_intervals", .unit = kCount, .metric = "copy_used_intervals_total",
     .help = "Intervals taken from the copy.", .words = "{} intervals used", .row = "copy",
     .snmp = 5},
    {.field = "Copy.damaged_intervals", .unit = kCount, .metric = "copy_damaged_intervals_total",
     .help = "Intervals that the copy lacked in part.", .words = "{} damaged", .row = "copy",
     .snmp = 6},
    {.field = "Port.link_up", .unit = kFlag, .metric = "port_link_up",
     .help = "1 while the port has a link."},
    {.field = "Port.received", .unit = kCount, .words = "{} in", .row = "port"},
    {.field = "Port.malformed", .unit = kCount, .words = "{} malformed", .row = "port"},
    {.field = "Port.overruns", .unit = kCount, .metric = "port_overruns_total",
     .help = "Datagrams that came while the port's queue was full.", .words = "{} overruns",
     .row = "port"},
    {.field = "Port.sent", .unit = kCount, .words = "{} out", .row = "port"},
    {.field = "Port.unsent", .unit = kCount, .words = "{} unsent", .row = "port"},
    {.field = "Service.present", .unit = kFlag, .snmp = 4},
    {.field = "Service.bit_rate", .unit = kBitRate, .metric = "service_bits_per_second",
     .help = "The service's rate.", .snmp = 5},
    {.field = "Service.dropped_packets", .unit = kCount, .metric = "service_dropped_packets_total",
     .help = "Its packets dropped in overload.", .words = "{} dropped", .row = "service",
     .snmp = 6},
    {.field = "Stream.unchecked_packets", .unit = kCount,
     .metric = "tr101290_unchecked_packets_total",
     .help = "Packets that the monitor had no time for.", .snmp = 3},
    {.field = "Test.errors", .unit = kCount, .metric = "tr101290_errors_total",
     .help = "Errors by ETSI TR 101 290."},
    {.field = "Board.margin_ms", .unit = kMilliseconds, .words = "margin {} ms",
     .row = "modulator"},
    {.field = "Board.underflows", .unit = kCount, .words = "{} underflows", .row = "modulator",
     .card = "modulator"},
    {.field = "Board.overflows", .unit = kCount, .words = "{} overflows", .row = "modulator",
     .card = "modulator"},
    {.field = "HeadEnd.is_inline", .unit = kFlag, .snmp = 1},
    {.field = "HeadEnd.carrier_bit_rate", .unit = kBitRate, .words = "{} Mbit/s", .row = "carrier",
     .card = "engine", .on_panel = true, .snmp = 2},
    {.field = "HeadEnd.datagrams_sent", .unit = kCount, .metric = "carrier_datagrams_total",
     .help = "Datagrams that the head-end has sent.", .words = "{} datagrams sent",
     .row = "carrier", .card = "output", .snmp = 3},
    {.field = "HeadEnd.delay_ms", .unit = kMilliseconds, .metric = "inline_delay_seconds",
     .help = "From the input to the output.", .words = "delay {} ms", .row = "delay",
     .card = "engine", .snmp = 4},
    {.field = "HeadEnd.encoder_ppm", .unit = kPpm, .metric = "encoder_offset_ratio",
     .help = "How fast the input's clock runs.", .words = "encoder {} ppm", .row = "delay",
     .card = "engine", .snmp = 5},
    {.field = "HeadEnd.clock_error_ms", .unit = kMilliseconds, .metric = "reference_error_seconds",
     .help = "What the reference has yet to slew."},
    {.field = "HeadEnd.margins_last_s", .unit = kLevel, .metric = "margins_last_seconds",
     .help = "Without a clock: an estimate for the sites."},
    {.field = "Tap.present", .unit = kFlag, .metric = "tap_reference_present",
     .help = "1 while the tap has the reference.", .snmp = 9},
    {.field = "Tap.restamped", .unit = kFlag, .metric = "tap_reference_restamped",
     .help = "1 if it is restamped at a constant rate.", .snmp = 10},
    {.field = "Tap.jitter_us", .unit = kMicroseconds, .metric = "tap_jitter_seconds",
     .help = "Its largest error.", .snmp = 11},
    {.field = "Tap.delay_ms", .unit = kMilliseconds, .metric = "tap_delay_seconds",
     .help = "How late it comes.", .snmp = 12},
    {.field = "Tap.drift_ppm", .unit = kPpm, .metric = "tap_drift_ratio",
     .help = "How fast that grows.", .snmp = 13},
    {.field = "Channel.heard", .unit = kFlag, .metric = "channel_heard",
     .help = "1 while the control channel is heard.", .snmp = 1},
    {.field = "Channel.confirmed_percent", .unit = kPercent, .metric = "witness_confirmed_ratio",
     .help = "The share of the last minute's frames that a witness confirmed.",
     .words = "{}% of frames confirmed", .card = "channel", .snmp = 6},
    {.field = "Channel.frames_confirmed", .unit = kCount, .snmp = 7},
    {.field = "Channel.frames_different", .unit = kCount, .snmp = 8},
    {.field = "Channel.frames_unwitnessed", .unit = kCount, .snmp = 9},
    {.field = "Maintenance.heard", .unit = kFlag, .metric = "maintenance_heard",
     .help = "1 while the maintenance carousel is heard.", .snmp = 1},
    {.field = "Maintenance.last_order", .unit = kLevel, .metric = "maintenance_last_order",
     .help = "The serial of the latest maintenance order that the box has taken.",
     .words = "last order {}", .card = "maintenance", .snmp = 2},
    {.field = "Maintenance.refused_orders", .unit = kCount,
     .metric = "maintenance_refused_orders_total",
     .help = "Maintenance orders that were forged, damaged or expired.", .snmp = 3},
    {.field = "Bundle.percent", .unit = {.per_metric = 100}, .metric = "bundle_progress_ratio",
     .help = "How far the collecting or the checking of a bundle has got.", .snmp = 6},
    {.field = "Network.witnessing", .unit = kFlag, .metric = "network_witnessing",
     .help = "1 while the witness vouches for its frames.", .snmp = 6},
});
// clang-format on

std::optional<double> number_in(const google::protobuf::Message& message,
                                const FieldDescriptor& field) {
  const auto& fields = *message.GetReflection();
  if (field.has_presence() && !fields.HasField(message, &field)) return {};
  switch (field.cpp_type()) {
    case FieldDescriptor::CPPTYPE_BOOL: return fields.GetBool(message, &field) ? 1 : 0;
    case FieldDescriptor::CPPTYPE_UINT32: return fields.GetUInt32(message, &field);
    case FieldDescriptor::CPPTYPE_UINT64:
      return static_cast<double>(fields.GetUInt64(message, &field));
    case FieldDescriptor::CPPTYPE_DOUBLE: return fields.GetDouble(message, &field);
    default: throw std::logic_error{field.full_name() + " is not a figure"};
  }
}

}  // namespace

std::span<const Figure> all_figures() { return kFigures; }

std::vector<Reading> readings_of(const google::protobuf::Message& message) {
  const auto& type = *message.GetDescriptor();
  std::vector<Reading> readings;
  for (const Figure& figure : kFigures) {
    if (figure.message_name() != type.name()) continue;
    const auto* field = type.FindFieldByName(std::string{figure.field_name()});
    if (field == nullptr) throw std::logic_error{fmt::format("there is no field {}", figure.field)};
    readings.push_back({&figure, number_in(message, *field)});
  }
  return readings;
}

std::string Reading::words() const {
  if (!value || figure->words.empty()) return "";
  const Unit& unit = figure->unit;
  const std::string number = fmt::format(fmt::runtime(unit.shows_sign ? "{:+.{}f}" : "{:.{}f}"),
                                         *value / unit.per_shown, unit.decimals);
  return fmt::format(fmt::runtime(figure->words), number);
}

std::string figures_as_json() {
  std::string list;
  for (const Figure& figure : kFigures) {
    if (figure.card.empty()) continue;
    // The texts are the table's own, and need no escapes.
    list += fmt::format(
        R"({}{{"message":"{}","field":"{}","card":"{}","words":"{}","per_shown":{},"decimals":{}}})",
        list.empty() ? "" : ",", figure.message_name(), figure.field_name(), figure.card,
        figure.words, figure.unit.per_shown, figure.unit.decimals);
  }
  return R"({"figures":[)" + list + "]}";
}

}  // namespace sfn::client
