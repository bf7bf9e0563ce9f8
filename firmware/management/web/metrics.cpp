#include "firmware/management/web/metrics.h"

#include <fmt/core.h>

#include <map>

#include "firmware/management/client/client.h"

namespace sfn::web {
namespace {

using proto::Status;

std::string label(std::string_view name, std::string_view value) {
  std::string escaped;
  for (const char c : value) {
    if (c == '"' || c == '\\' || c == '\n') escaped += '\\';
    escaped += c == '\n' ? 'n' : c;
  }
  return fmt::format("{}=\"{}\"", name, escaped);
}

/// Keeps each metric's samples together, as the format demands.
class Exposition {
 public:
  template <class Number>
  void add(const std::string& name, std::string_view help, Number value,
           const std::string& labels = "") {
    std::string& text = metrics_["sfnsync_" + name];
    if (text.empty()) {
      text = fmt::format("# HELP sfnsync_{0} {1}\n# TYPE sfnsync_{0} {2}\n", name, help,
                         name.ends_with("_total") ? "counter" : "gauge");
    }
    text +=
        fmt::format("sfnsync_{}{} {}\n", name, labels.empty() ? "" : "{" + labels + "}", +value);
  }

  std::string text() const {
    std::string all;
    for (const auto& metric : metrics_) all += metric.second;
    return all;
  }

 private:
  std::map<std::string, std::string> metrics_;
};

void add_clock(Exposition& out, const Status::Clock& clock) {
  out.add("gps_locked", "1 while the clock is locked to GPS or PTP.",
          clock.state() == Status::CLOCK_LOCKED);
  out.add("gps_satellites", "Satellites used in the fix.", clock.satellites());
  if (clock.state() == Status::CLOCK_HOLDOVER)
    out.add("holdover_left_seconds", "Until the box mutes for want of a clock.",
            clock.holdover_left_s());
  if (clock.has_pps_error_us())
    out.add("pps_error_seconds", "The system clock's distance from the 1 PPS.",
            clock.pps_error_us() / 1e6);
}

void add_tests(Exposition& out, const Status::Stream& stream) {
  const std::string own = label("stream", stream.name());
  out.add("tr101290_unchecked_packets_total", "Packets that the monitor had no time for.",
          stream.unchecked_packets(), own);
  for (const auto& test : stream.tests()) {
    const std::string which = own + "," + label("test", test.name()) + "," +
                              label("priority", std::to_string(test.number() / 1000));
    out.add("tr101290_errors_total", "Errors by ETSI TR 101 290.", test.errors(), which);
    if (test.state() == Status::Test::PASS || test.state() == Status::Test::FAIL)
      out.add("tr101290_failing", "1 while a test fails. Absent with nothing to test.",
              test.state() == Status::Test::FAIL, which);
  }
}

void add_paths(Exposition& out, const Status::Feed& feed) {
  int number = 0;
  for (const auto& path : feed.paths()) {
    const std::string own =
        label("feed", feed.name()) + "," + label("path", std::to_string(++number));
    out.add("path_present", "1 while datagrams arrive by a path.", path.present(), own);
    out.add("path_datagrams_total", "Datagrams that came by it.", path.datagrams(), own);
    out.add("path_missed_datagrams_total", "Datagrams that did not.", path.missed(), own);
  }
}

void add_site(Exposition& out, const Status& status) {
  out.add("info", "The site, its firmware and its plan.", 1,
          label("site", status.site()) + "," + label("firmware", status.firmware()) + "," +
              label("plan", status.plan_fingerprint()));
  for (const auto state : {Status::ACQUIRING, Status::ON_AIR, Status::HOLDOVER, Status::MUTED}) {
    out.add("state", "1 for the state that the site is in.", status.state() == state,
            label("state", client::to_text(state)));
  }
  add_clock(out, status.clock());
  out.add("load_ratio", "The share of filled slots in the latest frame.",
          status.load_percent() / 100);
  if (status.has_margin_ms())
    out.add("margin_seconds", "How long before its emission the latest frame left.",
            status.margin_ms() / 1000);
  if (status.has_link_delay_ms())
    out.add("link_delay_seconds", "How late the feed arrives.", status.link_delay_ms() / 1000);
  if (status.has_pending())
    out.add("pending_plan_seconds", "Until the scheduled plan takes over.",
            status.pending().seconds_left());
  out.add("frames_sent_total", "Frames sent to the modulator.", status.frames_sent());
  out.add("frames_withheld_total", "Frames made and not sent.", status.frames_withheld());
  out.add("unproven_slots_total", "Slots that may have differed from other sites'.",
          status.unproven_slots());
  out.add("damaged_seconds", "Seconds of the last 60 with unproven slots.",
          status.damaged_seconds());
  out.add("dropped_packets_total", "Packets dropped in overload.", status.dropped_packets());
  if (!status.substitution().empty())
    out.add("substitution", "The substitution that is on air.", 1,
            label("name", status.substitution()));
  out.add("refused_orders_total", "Orders for substitutions that the engine has refused.",
          status.refused_orders());
  for (const auto& alarm : status.alarms()) {
    out.add("alarm", "An alarm that stands.", 1,
            label("name", alarm.name()) + "," + label("subject", alarm.subject()) + "," +
                label("severity", client::to_text(alarm.severity())));
  }
}

void add_head_end(Exposition& out, const Status::HeadEnd& head) {
  out.add("carrier_datagrams_total", "Datagrams that the head-end has sent.",
          head.datagrams_sent());
  out.add("reference_error_seconds", "What the reference has yet to slew.",
          head.clock_error_ms() / 1000);
  if (head.has_delay_ms()) {
    out.add("inline_delay_seconds", "From the input to the output.", head.delay_ms() / 1000);
    out.add("encoder_offset_ratio", "How fast the input's clock runs.", head.encoder_ppm() / 1e6);
  }
  if (head.has_margins_last_s()) {
    out.add("margins_last_seconds", "Without a clock: an estimate for the sites.",
            head.margins_last_s());
  }
  if (!head.twin().empty()) {
    out.add("twin_reliable", "1 while the twin is heard to send on a good clock.",
            head.twin() == "reliable");
  }
  if (!head.has_tap()) return;
  const auto& tap = head.tap();
  out.add("tap_reference_present", "1 while the tap has the reference.", tap.present());
  out.add("tap_reference_restamped", "1 if it is restamped at a constant rate.", tap.restamped());
  out.add("tap_jitter_seconds", "Its largest error.", tap.jitter_us() / 1e6);
  if (tap.has_delay_ms()) out.add("tap_delay_seconds", "How late it comes.", tap.delay_ms() / 1000);
  if (tap.has_drift_ppm())
    out.add("tap_drift_ratio", "How fast that grows.", tap.drift_ppm() / 1e6);
}

void add_channel(Exposition& out, const Status::Channel& channel) {
  out.add("channel_heard", "1 while the control channel is heard.", channel.heard());
  const auto& count = channel.messages();
  for (const auto& [number, result] : {std::pair{count.accepted(), "accepted"},
                                       {count.untrusted(), "untrusted"},
                                       {count.forged(), "forged"},
                                       {count.stale(), "stale"},
                                       {count.malformed(), "malformed"},
                                       {count.unchecked(), "unchecked"}}) {
    out.add("channel_messages_total", "Its messages, by what became of them.", number,
            label("result", result));
  }
  if (channel.network().empty()) return;
  if (channel.has_confirmed_percent())
    out.add("witness_confirmed_ratio",
            "The share of the last minute's frames that a witness confirmed.",
            channel.confirmed_percent() / 100);
  for (const auto& [verdict, frames] : {std::pair{Status::CONFIRMED, channel.frames_confirmed()},
                                        {Status::DIFFERENT, channel.frames_different()},
                                        {Status::UNWITNESSED, channel.frames_unwitnessed()}}) {
    const std::string own = label("verdict", client::to_text(verdict));
    out.add("witness_verdict", "1 for the witnesses' verdict on the site.",
            channel.verdict() == verdict, own);
    out.add("witness_frames_total", "Frames, by their verdict.", frames, own);
  }
}

void add_networks(Exposition& out, const Status::HeadEnd& head) {
  if (head.networks().empty()) return;
  out.add("channel_bits_per_second", "The rate of this head-end's control channel.",
          head.channel_bit_rate());
  out.add("carousel_round_seconds", "How long the plans take to go round.",
          head.carousel_round_s());
  for (const auto& network : head.networks()) {
    const std::string own = label("network", network.name());
    out.add("network_info", "A network, its plan and its substitution.", 1,
            own + "," + label("plan", network.plan_fingerprint()) + "," +
                label("substitution", network.substitution()));
    out.add("network_witnessing", "1 while the witness vouches for its frames.",
            network.witnessing(), own);
    out.add("network_muted_sites", "Sites that are ordered to mute.", network.muted_sites_size(),
            own);
  }
}

void add_streams(Exposition& out, const Status& status) {
  for (const auto& port : status.ports()) {
    out.add("port_link_up", "1 while the port has a link.", port.link_up(),
            label("port", port.name()));
    out.add("port_overruns_total", "Datagrams that came while the port's queue was full.",
            port.overruns(), label("port", port.name()));
  }
  for (const auto& feed : status.feeds()) {
    const std::string own = label("feed", feed.name());
    out.add("feed_present", "1 while packets arrive.", feed.present(), own);
    out.add("feed_bits_per_second", "The feed's rate.", feed.bit_rate(), own);
    out.add("feed_errored_packets_total", "Flagged, garbled or lost packets.",
            feed.errored_packets(), own);
    out.add("feed_source_errors_total", "Continuity errors from before the uplink.",
            feed.source_errors(), own);
    out.add("feed_lost_datagrams_total", "Datagrams lost for good.", feed.lost_datagrams(), own);
    out.add("feed_repaired_datagrams_total", "Datagrams that FEC rebuilt.",
            feed.repaired_datagrams(), own);
    add_paths(out, feed);
    int number = 0;
    for (const auto& copy : feed.copies()) {
      const std::string which = own + "," + label("copy", std::to_string(++number));
      out.add(
          "copy_usable", "1 while a copy of a feed could stand in.",
          copy.state() == proto::Status::Copy::GOOD || copy.state() == proto::Status::Copy::DAMAGED,
          which);
      if (copy.has_delay_ms())
        out.add("copy_delay_seconds", "How late the copy arrives.", copy.delay_ms() / 1000, which);
      out.add("copy_used_intervals_total", "Intervals taken from the copy.", copy.used_intervals(),
              which);
      out.add("copy_damaged_intervals_total", "Intervals that the copy lacked in part.",
              copy.damaged_intervals(), which);
    }
  }
  for (const auto& service : status.services()) {
    const std::string own =
        label("service", std::to_string(service.id())) + "," + label("name", service.name());
    out.add("service_bits_per_second", "The service's rate.", service.bit_rate(), own);
    out.add("service_dropped_packets_total", "Its packets dropped in overload.",
            service.dropped_packets(), own);
  }
}

}  // namespace

std::string metrics_of(const std::optional<Status>& status) {
  Exposition out;
  out.add("up", "1 if sfnd answers.", status.has_value());
  if (status) {
    add_site(out, *status);
    add_streams(out, *status);
    for (const auto& stream : status->streams()) add_tests(out, stream);
    if (status->has_head_end()) add_head_end(out, status->head_end());
    if (status->has_channel()) add_channel(out, status->channel());
    add_networks(out, status->head_end());
  }
  return out.text();
}

}  // namespace sfn::web
