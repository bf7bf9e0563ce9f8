#include "firmware/management/web/metrics.h"

#include <fmt/core.h>

#include <map>

#include "firmware/management/client/client.h"
#include "firmware/management/client/figures.h"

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
  void add(const std::string& name, std::string_view help, Number value, std::string labels = "") {
    if (!multiplex.empty())
      labels = label("multiplex", multiplex) + (labels.empty() ? "" : ",") + labels;
    std::string& text = metrics_["sfnsync_" + name];
    if (text.empty()) {
      text = fmt::format("# HELP sfnsync_{0} {1}\n# TYPE sfnsync_{0} {2}\n", name, help,
                         name.ends_with("_total") ? "counter" : "gauge");
    }
    text +=
        fmt::format("sfnsync_{}{} {}\n", name, labels.empty() ? "" : "{" + labels + "}", +value);
  }

  /// Adds the message's plain figures.
  void add_figures(const google::protobuf::Message& message, const std::string& labels = "") {
    for (const auto& [figure, value] : client::readings_of(message)) {
      if (value && !figure->metric.empty())
        add(std::string{figure->metric}, figure->help, *value / figure->unit.per_metric, labels);
    }
  }

  std::string text() const {
    std::string all;
    for (const auto& metric : metrics_) all += metric.second;
    return all;
  }

  std::string multiplex;  ///< If it is set, each sample gets it as a label.

 private:
  std::map<std::string, std::string> metrics_;
};

void add_clock(Exposition& out, const Status::Clock& clock) {
  out.add_figures(clock);
  out.add("gps_locked", "1 while the clock is locked to GPS or PTP.",
          clock.state() == Status::CLOCK_LOCKED);
  if (clock.state() == Status::CLOCK_HOLDOVER)
    out.add("holdover_left_seconds", "Until the box mutes for want of a clock.",
            clock.holdover_left_s());
}

void add_tests(Exposition& out, const Status::Stream& stream) {
  const std::string own = label("stream", stream.name());
  out.add_figures(stream, own);
  for (const auto& test : stream.tests()) {
    const std::string which = own + "," + label("test", test.name()) + "," +
                              label("priority", std::to_string(test.number() / 1000));
    out.add_figures(test, which);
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
    out.add_figures(path, own);
  }
}

/// The fields that are a multiplex's own.
void add_multiplex(Exposition& out, const Status& status, const Status& site) {
  out.add("info", "The site, its firmware and its plan.", 1,
          label("site", site.site()) + "," + label("firmware", site.firmware()) + "," +
              label("plan", status.plan_fingerprint()));
  for (const auto state : {Status::ACQUIRING, Status::ON_AIR, Status::HOLDOVER, Status::MUTED}) {
    out.add("state", "1 for the state that the site is in.", status.state() == state,
            label("state", client::to_text(state)));
  }
  out.add_figures(status);
  if (status.has_air_time()) out.add_figures(status.air_time());
  if (status.has_pending()) out.add_figures(status.pending());
  if (!status.substitution().empty())
    out.add("substitution", "The substitution that is on air.", 1,
            label("name", status.substitution()));
}

void add_box(Exposition& out, const Status& status) {
  add_clock(out, status.clock());
  if (const auto& own = status.maintenance(); status.has_maintenance()) {
    out.add_figures(own);
    if (own.has_bundle()) out.add_figures(own.bundle(), label("version", own.bundle().version()));
  }
  if (status.pair().state() != Status::NO_PARTNER_STATE) {
    out.add("partner_ready", "1 while the other box of the pair sends the same.",
            status.pair().state() == Status::PARTNER_READY, label("pair", status.pair().name()));
  }
  for (const auto& alarm : status.alarms()) {
    out.add("alarm", "An alarm that stands.", 1,
            (alarm.has_multiplex() ? label("multiplex", alarm.multiplex()) + "," : "") +
                label("name", alarm.name()) + "," + label("subject", alarm.subject()) + "," +
                label("severity", client::to_text(alarm.severity())));
  }
}

void add_head_end(Exposition& out, const Status::HeadEnd& head) {
  out.add_figures(head);
  if (head.has_tap()) out.add_figures(head.tap());

  if (!head.twin().empty()) {
    out.add("twin_reliable", "1 while the twin is heard to send on a good clock.",
            head.twin() == "reliable");
  }
}

void add_channel(Exposition& out, const Status::Channel& channel) {
  out.add_figures(channel);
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
    out.add_figures(network, own);
    out.add("network_info", "A network, its plan and its substitution.", 1,
            own + "," + label("plan", network.plan_fingerprint()) + "," +
                label("substitution", network.substitution()));
    out.add("network_muted_sites", "Sites that are ordered to mute.", network.muted_sites_size(),
            own);
  }
}

void add_streams(Exposition& out, const Status& status) {
  for (const auto& port : status.ports()) out.add_figures(port, label("port", port.name()));
  for (const auto& feed : status.feeds()) {
    const std::string own = label("feed", feed.name());
    add_paths(out, feed);
    out.add_figures(feed, own);
    int number = 0;
    for (const auto& copy : feed.copies()) {
      const std::string which = own + "," + label("copy", std::to_string(++number));
      out.add_figures(copy, which);
      out.add(
          "copy_usable", "1 while a copy of a feed could stand in.",
          copy.state() == proto::Status::Copy::GOOD || copy.state() == proto::Status::Copy::DAMAGED,
          which);
    }
  }
  for (const auto& service : status.services()) {
    const std::string own =
        label("service", std::to_string(service.id())) + "," + label("name", service.name());
    out.add_figures(service, own);
  }
  for (const auto& stream : status.streams()) add_tests(out, stream);
  if (status.has_channel()) add_channel(out, status.channel());
}

}  // namespace

std::string metrics_of(const std::optional<Status>& status) {
  Exposition out;
  out.add("up", "1 if sfnd answers.", status.has_value());
  if (!status) return out.text();
  add_box(out, *status);
  add_streams(out, *status);
  if (status->has_head_end()) add_head_end(out, status->head_end());
  add_networks(out, status->head_end());
  if (status->multiplexes().empty()) add_multiplex(out, *status, *status);
  for (const Status& part : status->multiplexes()) {
    out.multiplex = part.multiplex();
    add_multiplex(out, part, *status);
    add_streams(out, part);
  }
  return out.text();
}

}  // namespace sfn::web
