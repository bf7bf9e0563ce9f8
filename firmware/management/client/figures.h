#pragma once

#include <optional>
#include <span>

#include "firmware/proto/api.pb.h"

// The plain figures of the status, each described once for all clients. To add one, add its field
// to api.proto, set it in the daemon, and add a line to figures.cpp. An SNMP object also needs its
// entry in the MIB.
namespace sfn::client {

enum class SnmpType : std::uint8_t { kCounter64, kGauge, kInteger, kTruthValue };

/// The unit of a field, and how each client scales it.
struct Unit {
  double per_metric = 1;  ///< Prometheus uses seconds and ratios.
  double per_shown = 1;   ///< For people.
  int decimals = 0;
  bool shows_sign = false;
  SnmpType snmp_type = SnmpType::kGauge;
  double snmp_factor = 1;
};

/// A client leaves a figure out if the part that it needs is empty.
struct Figure {
  std::string_view field;  ///< The message and the field, such as "Feed.lost_datagrams".
  Unit unit;
  std::string_view metric{};  ///< Without "sfnsync_".
  std::string_view help{};
  std::string_view words{};  ///< With {} for the number, such as "{} frames sent".
  std::string_view row{};    ///< The heading of its row in `sfnctl status`.
  std::string_view card{};   ///< The stage of the signal path that shows it on the page.
  bool on_panel = false;     ///< It is on the front page.
  std::uint32_t snmp = 0;    ///< Its number in its message's group of the MIB, or its column.
  /// For an optional field. Otherwise SNMP gives 0 while the figure is unknown.
  bool snmp_may_lack = false;

  std::string_view message_name() const { return field.substr(0, field.find('.')); }
  std::string_view field_name() const { return field.substr(field.find('.') + 1); }
};

std::span<const Figure> all_figures();

struct Reading {
  const Figure* figure = nullptr;
  std::optional<double> value;  ///< Nothing while it is unknown.

  /// The figure's words with the number in them, or "" if it lacks either.
  std::string words() const;
};

/// The figures of one message, without those of the messages in it.
std::vector<Reading> readings_of(const google::protobuf::Message& message);

/// What the page needs to know of the figures that it shows.
std::string figures_as_json();

}  // namespace sfn::client
