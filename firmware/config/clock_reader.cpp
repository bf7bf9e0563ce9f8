#include "firmware/config/clock_reader.h"

#include "firmware/proto/settings.pb.h"

namespace sfn::config {
namespace {

// sockaddr_un has room for no more.
constexpr std::size_t kLongestPtp4lSocket = 107;

void read_ptp_fields(const Node& node, ClockSettings& clock) {
  for (const char* field : {"ptp4l_socket", "worst_clock_class", "without_traceability"}) {
    if (node.has(field) && clock.source != ClockSource::kPtp)
      node.complain(field, fmt::format("{} needs source: PTP", field));
  }
  clock.ptp4l_socket = node.text("ptp4l_socket");
  if (node.has("ptp4l_socket") &&
      (!clock.ptp4l_socket.starts_with('/') || clock.ptp4l_socket.size() > kLongestPtp4lSocket)) {
    node.complain("ptp4l_socket", fmt::format("ptp4l_socket needs a whole path of at most {} bytes",
                                              kLongestPtp4lSocket));
  }
  auto& limits = clock.grandmaster;
  limits.worst_clock_class = node.number("worst_clock_class", {6, 255}, limits.worst_clock_class);
  limits.needs_traceable = !node.flag("without_traceability");
}

void warn_of_idle_clock_fields(const Node& node, BoxSettings& box) {
  const ClockSettings& clock = box.clock;
  if (clock.source != ClockSource::kGps) {
    for (const char* field : {"gpsd", "without_pps"})
      warn_if_given(node, field, "the source is not GPS", box);
  } else if (!clock.needs_pps) {
    warn_if_given(node, "largest_pps_error_us", "without_pps is set", box);
  }
  if (!clock.supervised()) {
    for (const char* field : {"holdover_limit_s", "largest_pps_error_us"})
      warn_if_given(node, field, "the source is neither GPS nor PTP", box);
  }
  if (clock.source == ClockSource::kFeed)
    warn_if_given(node, "seconds_from_feed", "all time comes from the feed", box);
}

}  // namespace

void read_clock(const Node& node, BoxSettings& box) {
  using Clock = proto::Settings::Clock;
  ClockSettings& clock = box.clock;
  clock.source = node.choice<ClockSource>("source",
                                          {{Clock::GPS, ClockSource::kGps},
                                           {Clock::SYSTEM, ClockSource::kSystem},
                                           {Clock::FEED, ClockSource::kFeed},
                                           {Clock::PTP, ClockSource::kPtp}},
                                          Clock::GPS);
  if (node.has("gpsd")) clock.gpsd = parsed(node, "gpsd", net::parse_endpoint, "127.0.0.1:2947");
  clock.holdover_limit =
      node.number("holdover_limit_s", {0, 7 * 86'400}, clock.holdover_limit / 1s) * 1s;
  clock.needs_pps = !node.flag("without_pps");
  clock.largest_pps_error =
      node.number("largest_pps_error_us", {1, 100'000}, clock.largest_pps_error / 1us) * 1us;
  clock.seconds_from_feed = node.flag("seconds_from_feed");
  clock.tai_minus_utc = node.optional_number<std::chrono::seconds>("tai_minus_utc_s", {30, 99});
  read_ptp_fields(node, clock);
  warn_of_idle_clock_fields(node, box);
}

}  // namespace sfn::config
