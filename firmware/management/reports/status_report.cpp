#include "firmware/management/reports/status_report.h"

#include <fmt/core.h>

#include <sstream>

#include "firmware/core/ts/text.h"
#include "firmware/management/client/client.h"
#include "firmware/management/client/figures.h"

namespace sfn::reports {
namespace {

using client::to_text;
using proto::Status;

constexpr int kFramesShown = 3;

std::string row(std::string_view label, const std::string& text) {
  return fmt::format("{:<11}{}\n", label, text);
}
std::string after_colon(const std::string& detail) { return detail.empty() ? "" : ": " + detail; }

/// The message's plain figures that belong under `heading`, which their words need not repeat.
std::string figures(const google::protobuf::Message& message, std::string_view heading) {
  const std::string repeated = fmt::format("{} ", heading);
  std::string line;
  for (const auto& reading : client::readings_of(message)) {
    if (reading.figure->row != heading) continue;
    std::string words = reading.words();
    // A row shows a dash for the figure that it is named after, while that is unknown.
    if (!reading.value && reading.figure->words.starts_with(repeated)) words = "-";
    if (const auto at = words.find(repeated); at != std::string::npos)
      words.erase(at, repeated.size());
    if (!words.empty()) line += (line.empty() ? "" : ", ") + words;
  }
  return line;
}

/// A row for each heading that the message's figures have. One with no known figure is left out
/// unless `always`. `last` is the first heading, if the caller has printed that row.
std::string figure_rows(const google::protobuf::Message& message, bool always,
                        std::string_view last = {}) {
  std::string text;
  for (const auto& reading : client::readings_of(message)) {
    const std::string_view heading = reading.figure->row;
    if (heading.empty() || heading == last || (!always && !reading.value)) continue;
    text += row(heading, figures(message, heading));
    last = heading;
  }
  return text;
}

std::string clock_line(const Status::Clock& clock) {
  std::string line = std::string{to_text(clock.state())} + after_colon(clock.detail());
  if (clock.state() == Status::CLOCK_HOLDOVER)
    line += ", " + client::countdown(clock.holdover_left_s()) + " left";
  if (clock.satellites() > 0) line += fmt::format(", {} satellites", clock.satellites());
  if (clock.tai_minus_utc_s() > 37)
    line += fmt::format(", TAI - UTC {} s", clock.tai_minus_utc_s());
  if (clock.has_pps_error_us())
    line += fmt::format(", {:+.1f} us from the PPS", clock.pps_error_us());
  return line;
}

std::string tuner_words(const Status::Tuner& tuner) {
  return fmt::format(", tuner {}, {}", tuner.locked() ? "locked" : "UNLOCKED",
                     figures(tuner, "tuner"));
}

std::string feed_line(const Status::Feed& feed) {
  std::string line = fmt::format(
      "{}: {}", feed.name(),
      feed.present() ? fmt::format("{:.2f} Mbit/s", feed.bit_rate() / 1e6) : "NO PACKETS");
  line += ", " + figures(feed, "feed");
  if (feed.source_errors() > 0)
    line += fmt::format(", {} errors at the source", feed.source_errors());
  if (feed.paths_size() > 0) line += ", datagrams " + figures(feed, "datagrams");
  for (int path = 0; feed.paths_size() > 1 && path < feed.paths_size(); ++path) {
    line += fmt::format(", path {} {}", path + 1, feed.paths(path).present() ? "up" : "DOWN");
  }
  return feed.has_tuner() ? line + tuner_words(feed.tuner()) : line;
}

std::string copy_line(int number, const Status::Copy& copy) {
  return fmt::format("{}: {}, {}{}", number, to_text(copy.state()), figures(copy, "copy"),
                     copy.has_tuner() ? tuner_words(copy.tuner()) : "");
}

std::string stream_rows(const Status::Stream& stream) {
  const auto count = [&](Status::Test::Result state) {
    return std::ranges::count(stream.tests(), state, &Status::Test::state);
  };
  if (count(Status::Test::DISABLED) > 0) return "";
  std::string text =
      row("TR 101 290",
          fmt::format("{}: {} tests pass, {} fail{}", stream.name(), count(Status::Test::PASS),
                      count(Status::Test::FAIL),
                      stream.unchecked_packets() > 0
                          ? fmt::format(", {} packets unchecked", stream.unchecked_packets())
                          : ""));
  for (const auto& test : stream.tests()) {
    if (test.errors() == 0) continue;
    text += row("", fmt::format("{}{} {}, the last at {}: {}",
                                test.state() == Status::Test::FAIL ? "FAILS: " : "", test.errors(),
                                test.name(), to_text(test.latest_error()), test.detail()));
  }
  return text;
}

std::string board_line(const Status::Board& board) {
  if (!board.answering()) return "does not answer";
  const char* idle = board.muted() ? "muted" : "idle";
  return fmt::format("{}, {}{}", board.radiating() ? "radiating" : idle,
                     figures(board, "modulator"), after_colon(board.fault()));
}

std::string alarm_line(const proto::Alarm& alarm) {
  return fmt::format("{} {:<9}{}: {}", to_text(alarm.raised()), to_text(alarm.severity()),
                     alarm.name(), client::text_of(alarm));
}

std::string messages_line(const Status::Messages& count) {
  std::string line = fmt::format("{} messages", count.accepted());
  for (const auto& [number, which] : {std::pair{count.untrusted(), "untrusted"},
                                      {count.forged(), "forged"},
                                      {count.stale(), "stale"},
                                      {count.malformed(), "malformed"},
                                      {count.unchecked(), "unchecked"}}) {
    if (number > 0) line += fmt::format(", {} {}", number, which);
  }
  return line;
}

std::string pending_line(const Status::Pending& pending) {
  return fmt::format("{} at {} UTC, in {}", pending.plan_fingerprint(),
                     to_text(pending.activation()), client::countdown(pending.seconds_left()));
}

std::string channel_rows(const Status::Channel& channel) {
  std::string text = row("channel", fmt::format("network {}, {}, {}", channel.network(),
                                                channel.heard() ? "heard" : "NOT HEARD",
                                                messages_line(channel.messages())));
  text += row(
      "witness",
      std::string{to_text(channel.verdict())} +
          (channel.has_confirmed_percent()
               ? fmt::format("; {:.1f}% of the last minute's frames confirmed, {} different in all",
                             channel.confirmed_percent(), channel.frames_different())
               : ""));
  for (const auto& witness : channel.witnesses()) {
    text += row(
        "", fmt::format("unit {}, tap {}: {}{}{}", witness.unit(), witness.tap(),
                        to_text(witness.verdict()), witness.trusted() ? "" : ", never confirmed",
                        witness.suspended() ? ", suspended" : ""));
  }
  return text;
}

std::string relay_rows(const Status::Relay& relay) {
  constexpr std::array kContents{"", "; replaced by regional services",
                                 "; NATIONAL, in place of the regional services",
                                 "; to be replaced"};
  std::string text =
      row("relay", fmt::format("feed {}{}{}{}", relay.feed(),
                               relay.on_spare_gateway() ? ", from a SPARE GATEWAY" : "",
                               relay.seconds_from().empty() ? "" : "; whole seconds from ",
                               relay.seconds_from()));
  for (const auto& plp : relay.plps()) {
    text +=
        row(fmt::format("PLP {}", plp.id()),
            plp.mode() + kContents.at(static_cast<std::size_t>(plp.content()) % kContents.size()));
  }
  return text;
}

std::string network_rows(const Status::Network& network) {
  std::string text =
      row("network",
          fmt::format("{}: plan {}{}", network.name(),
                      network.plan_fingerprint().empty() ? "none" : network.plan_fingerprint(),
                      network.announced() ? "" : ", on its first round"));
  if (network.has_pending()) text += row("", "next plan " + pending_line(network.pending()));
  for (const auto& one : network.substitutions()) {
    text += row("", fmt::format("{} {} is {}", one.alert() ? "alert" : "substitution", one.name(),
                                one.name() == network.substitution() ? "ON" : "off"));
  }
  text += row("", "witness " + network.witness());
  for (const auto unit : network.suspended_units())
    text += row("", fmt::format("the witness of unit {} is SUSPENDED", unit));
  for (const auto& site : network.muted_sites())
    text += row("", fmt::format("mute ordered for site {}", site));
  for (const auto& sentinel : network.sentinels()) {
    text += row("", fmt::format("sentinel {}: {}", sentinel.address(), sentinel.state()));
    if (sentinel.has_maintenance()) text += row("", "  " + sentinel.maintenance());
  }
  return text;
}

std::string order_line(const Status::OrderState& order, bool at_head_end) {
  std::string line = fmt::format("{} ({})", order.serial(), order.words());
  if (at_head_end) line += " " + order.detail();
  if (order.has_at()) line += fmt::format(" at {} UTC", to_text(order.at()));
  line += fmt::format(" {}", to_text(order.progress()));
  return line + (at_head_end ? fmt::format("; it is sent until {} UTC", to_text(order.expiry()))
                             : after_colon(order.detail()));
}

std::string maintenance_rows(const Status::Maintenance& own, bool at_head_end) {
  constexpr int kEndedOrdersShown = 3;
  const char* heard = own.heard() ? "heard" : "NOT HEARD";
  std::string line =
      at_head_end
          ? fmt::format("{:.0f} kbit/s, a round of orders in {:.1f} s; {} on the tap; {} cards",
                        own.bit_rate() / 1000, own.order_round_s(), heard, own.cards())
          : fmt::format("{}, {}; last order {}", heard, to_text(own.trial()), own.last_order());
  if (own.refused_orders() > 0) line += fmt::format("; {} refused", own.refused_orders());
  std::string text = row("carousel", line);
  int later = own.orders_size();
  for (const auto& order : own.orders()) {
    const bool has_ended =
        order.progress() == Status::ORDER_DONE || order.progress() == Status::ORDER_DROPPED;
    if (--later < kEndedOrdersShown || !has_ended || at_head_end)
      text += row("order", order_line(order, at_head_end));
  }
  if (const auto& bundle = own.bundle(); own.has_bundle()) {
    text += row("firmware",
                to_text(bundle) + (bundle.has_takes_s() ? "; a site collects it in about " +
                                                              client::countdown(bundle.takes_s())
                                                        : ""));
  }
  return text;
}

std::string site_rows(const Status& status) {
  std::string text = row("plan", status.plan_fingerprint().empty()
                                     ? "none"
                                     : status.plan_fingerprint() + ", " + status.mode());
  if (const auto& next = status.handover(); status.has_handover()) {
    text +=
        row("handover", fmt::format("to {} within {} s; waiting for {}", next.plan_fingerprint(),
                                    next.seconds_left(), next.waiting_for()));
  }
  if (status.has_pending()) {
    text += row("next plan", pending_line(status.pending()));
  }
  if (!status.substitution().empty())
    text += row("on air", status.has_substitution_on() ? client::to_text(status.substitution_on())
                                                       : "substitution " + status.substitution());
  if (status.has_relay()) text += relay_rows(status.relay());
  if (status.has_channel()) text += channel_rows(status.channel());
  if (status.has_clock() || !status.has_multiplex())
    text += row(client::source_of(status.clock()), clock_line(status.clock()));
  if (const auto& air = status.air_time(); status.has_air_time()) {
    text += figure_rows(air, true);
    if (const auto& last = air.last_outage(); air.has_last_outage())
      text += row("", fmt::format("{} {} UTC, for {:.1f} s: {}",
                                  last.ongoing() ? "off air since" : "the last at",
                                  to_text(last.start()), last.seconds(), last.cause()));
  }
  text += figure_rows(status, true);
  for (int index = std::max(0, status.frames_size() - kFramesShown); index < status.frames_size();
       ++index) {
    const auto& frame = status.frames(index);
    text +=
        row("", fmt::format("{}.{:06} {}{}", to_text(frame.start()), frame.start().nanos() / 1000,
                            frame.fingerprint(), frame.sent() ? "" : " withheld"));
  }
  return text;
}

std::string head_end_rows(const Status& status) {
  const auto& head = status.head_end();
  if (status.mode().empty()) return "";
  std::string clock = clock_line(status.clock());
  if (head.has_margins_last_s())
    clock += "; the sites' margins last about " + client::countdown(head.margins_last_s());
  std::string text = row("mode", status.mode()) + row(client::source_of(status.clock()), clock);
  text += row("carrier", figures(head, "carrier"));
  if (head.is_inline()) text += row("load", figures(status, "load"));
  text += figure_rows(head, false, "carrier");
  if (head.has_tap()) text += row("reference", head.tap().verdict());
  if (!head.twin().empty())
    text +=
        row("twin", fmt::format("{}; this unit is {}", head.twin(), client::to_text(head.role())));
  if (!status.has_channel()) return text;
  text += row("channel", fmt::format("{:.0f} kbit/s, a round in {:.1f} s; {} on the tap, {}",
                                     head.channel_bit_rate() / 1000, head.carousel_round_s(),
                                     status.channel().heard() ? "heard" : "NOT HEARD",
                                     messages_line(status.channel().messages())));
  text += row("key", head.public_key());
  for (const auto& network : head.networks()) text += network_rows(network);
  return text;
}

std::string state_row(const Status& status) {
  return row("state", std::string{to_text(status.state())} + after_colon(status.reason()));
}

/// Of the box, of a multiplex, or of both: whatever the status has.
std::string stream_and_link_rows(const Status& status) {
  std::string text;
  for (const auto& feed : status.feeds()) {
    text += row("feed", feed_line(feed));
    for (int copy = 0; copy < feed.copies_size(); ++copy)
      text += row("  copy", copy_line(copy + 1, feed.copies(copy)));
  }
  for (const auto& port : status.ports()) {
    text += row("port", fmt::format("{}: link {}, {}", port.name(), port.link_up() ? "up" : "DOWN",
                                    figures(port, "port")));
  }
  if (status.has_modulator()) text += row("modulator", board_line(status.modulator()));
  for (const auto& service : status.services()) {
    text += row(
        "service",
        fmt::format("{:<6}{:<24}{}{}", service.id(), service.name(),
                    service.present() ? fmt::format("{:6.2f} Mbit/s, {}", service.bit_rate() / 1e6,
                                                    figures(service, "service"))
                                      : "MISSING",
                    service.has_plp() ? fmt::format(", in PLP {}", service.plp()) : ""));
  }
  for (const auto& stream : status.streams()) text += stream_rows(stream);
  return text;
}

}  // namespace

std::string harmless(const std::string& text) {
  std::string clean;
  std::istringstream lines{text};
  for (std::string line; std::getline(lines, line);) clean += ts::printable(line) + '\n';
  return clean;
}

std::string update_line(const proto::Update& update) {
  std::string line{to_text(update.phase())};
  if (update.phase() == proto::Update::DOWNLOADING || update.phase() == proto::Update::INSTALLING) {
    line += fmt::format(" {}%", update.percent());
  }
  line += after_colon(update.detail());
  if (update.has_reboot_hold()) {
    line += "; the reboot waits: " + update.reboot_hold();
  } else if (update.has_reboot_at()) {
    line += fmt::format("; reboot at {} UTC", to_text(update.reboot_at()));
  }
  return line + "; running from slot " + update.booted_slot();
}

std::string status_report(const Status& status) {
  std::string text = row(status.has_head_end() ? "head-end" : "site",
                         fmt::format("{}, firmware {}, up {}, {} control", status.site(),
                                     status.firmware(), client::countdown(status.uptime_s()),
                                     status.switches().local() ? "LOCAL" : "remote"));
  if (status.has_multiplex()) text += row("multiplex", status.multiplex());
  text += state_row(status);
  if (status.multiplexes().empty()) {
    text += status.has_head_end() ? head_end_rows(status) : site_rows(status);
  } else {
    text += row(client::source_of(status.clock()), clock_line(status.clock()));
  }
  text += stream_and_link_rows(status);
  if (const auto& pair = status.pair(); status.has_pair())
    text += row("pair", fmt::format("{}, {}{}", pair.name(), to_text(pair.state()),
                                    after_colon(pair.detail())));
  if (status.has_maintenance())
    text += maintenance_rows(status.maintenance(), status.has_head_end());
  if (status.has_update()) text += row("update", update_line(status.update()));
  for (const auto& alarm : status.alarms()) text += row("alarm", alarm_line(alarm));
  for (const Status& part : status.multiplexes()) {
    text += "\n" + row("multiplex", part.multiplex()) + state_row(part) + site_rows(part) +
            stream_and_link_rows(part);
  }
  return harmless(text);
}

std::string alarm_report(const Status& status) {
  std::string text = status.alarms().empty() ? "no alarms\n" : "";
  for (const auto& alarm : status.alarms())
    text += fmt::format("{}\n{:29}{}\n", alarm_line(alarm), "", alarm.remedy());
  if (!status.cleared_alarms().empty()) text += "\ncleared:\n";
  for (const auto& alarm : status.cleared_alarms())
    text += fmt::format("{} (until {})\n", alarm_line(alarm), to_text(alarm.cleared()));
  return harmless(text);
}

std::string event_line(const proto::Event& event) {
  return ts::printable(fmt::format("{:>6} {} {:<9}{}: {}{}", event.number(), to_text(event.time()),
                                   to_text(event.severity()), event.name(), client::text_of(event),
                                   event.source().empty() ? "" : " (" + event.source() + ")")) +
         "\n";
}

}  // namespace sfn::reports
