#include "firmware/management/panel/pages.h"

#include <fmt/core.h>

#include "firmware/core/ts/text.h"
#include "firmware/management/client/client.h"
#include "firmware/management/client/figures.h"
#include "firmware/management/client/multiplexes.h"
#include "platform/descriptor.h"

namespace sfn::panel {
namespace {

using client::to_text;
using proto::Status;

std::string capitals(std::string_view text) {
  std::string upper;
  for (const auto c : platform::bytes_of(text)) upper += static_cast<char>(std::toupper(c));
  return upper;
}

/// Character displays agree only on ASCII.
std::string in_ascii(const std::string& text) {
  std::string ascii;
  const std::string printable = ts::printable(text);
  for (const auto c : platform::bytes_of(printable)) {
    if (c < 0x80 || c >= 0xC0) ascii += c < 0x80 ? static_cast<char>(c) : '?';
  }
  return ascii;
}

class PageList {
 public:
  explicit PageList(Size size) : size_(size) {}

  /// Each text starts a line. What does not fit goes on further pages, under the same title.
  void add(const std::string& title, const std::string& corner, const Lines& texts) {
    std::string head =
        in_ascii(title).substr(0, size_.columns - corner.size() - (corner.empty() ? 0 : 1));
    head += std::string(size_.columns - head.size() - corner.size(), ' ') + corner;
    pages_.push_back({head});
    for (const auto& text : texts) {
      for (const auto& line : wrap(text, size_.columns)) {
        if (pages_.back().size() == size_.rows) pages_.push_back({head});
        pages_.back().push_back(line);
      }
    }
  }

  std::vector<Lines> pages() { return std::move(pages_); }

 private:
  Size size_;
  std::vector<Lines> pages_;
};

/// A line for each of the message's figures that is known, and belongs on the front page.
Lines front_figures(const google::protobuf::Message& message) {
  Lines lines;
  for (const auto& reading : client::readings_of(message)) {
    const std::string words = reading.figure->on_panel ? reading.words() : "";
    if (!words.empty()) lines.push_back(capitals(words.substr(0, 1)) + words.substr(1));
  }
  return lines;
}

/// The worst first.
std::vector<Status> views_by_state(const Status& site) {
  auto views = client::views_of(site);
  std::ranges::stable_sort(views, std::greater{},
                           [](const Status& view) { return client::badness_of(view.state()); });
  return views;
}

Lines multiplex_lines(const Status& site, std::size_t columns) {
  Lines lines;
  for (const Status& view : views_by_state(site)) {
    // A long name must not push the state to another line.
    const std::string state = " " + capitals(to_text(view.state()));
    lines.push_back(view.multiplex().substr(0, columns - std::min(columns, state.size())) + state);
  }
  return lines;
}

void add_front(PageList& list, const Status& status, Size size) {
  const std::string flags =
      std::string{status.switches().local() ? "LOC" : ""} +
      (status.alarms().empty() ? "" : fmt::format(" !{}", status.alarms_size()));
  Lines lines{status.reason()};
  if (status.has_margin_ms()) {
    lines = front_figures(status);
    lines.push_back(status.site());
  }
  if (const auto& head = status.head_end(); status.has_head_end() && status.reason().empty()) {
    lines = head.is_inline() ? front_figures(status) : Lines{"Beside"};
    std::ranges::copy(front_figures(head), std::back_inserter(lines));
    lines.push_back(status.site());
  }
  std::string title = capitals(to_text(status.state()));
  if (const auto& all = status.multiplexes(); !all.empty()) {
    title = fmt::format("{} {}/{}", title, std::ranges::count(all, status.state(), &Status::state),
                        all.size());
    lines = multiplex_lines(status, size.columns);
  }
  // These are what somebody at the rack is waiting for.
  if (!status.substitution().empty() && !status.substitution_on().alert())
    lines.insert(lines.begin(), "Subst. " + status.substitution());
  for (const auto& alert : client::alerts_of(status))
    lines.insert(lines.begin(), "ALERT " + alert.name());
  if (status.has_handover())
    lines.insert(lines.begin(), fmt::format("New plan in {} s", status.handover().seconds_left()));
  if (status.has_pending())
    lines.insert(lines.begin(), "Next " + client::countdown(status.pending().seconds_left()));
  if (const auto& update = status.update();
      update.phase() == proto::Update::DOWNLOADING || update.phase() == proto::Update::INSTALLING) {
    lines.insert(lines.begin(), fmt::format("Update {}%", update.percent()));
  }
  if (status.maintenance().has_panel_text())
    lines.insert(lines.begin(), status.maintenance().panel_text());
  list.add(title, flags, lines);
}

void add_inputs(PageList& list, const Status& status) {
  for (const auto& feed : status.feeds()) {
    Lines lines{feed.present() ? fmt::format("{:.2f} Mbit/s", feed.bit_rate() / 1e6) : "NO PACKETS",
                fmt::format("{} errored", feed.errored_packets())};
    if (const auto& tuner = feed.tuner(); feed.has_tuner()) {
      lines.push_back(fmt::format("{} L{}% Q{}%", tuner.locked() ? "Lock" : "NONE",
                                  tuner.level_percent(), tuner.quality_percent()));
    }
    int number = 0;
    for (const auto& copy : feed.copies()) {
      lines.push_back(
          fmt::format("{} {}{}", ++number, to_text(copy.state()),
                      copy.has_delay_ms() ? fmt::format(" {:.0f} ms", copy.delay_ms()) : ""));
    }
    list.add("Feed " + feed.name(), "", lines);
  }
  const auto& clock = status.clock();
  list.add(fmt::format("{} {}", client::source_of(clock), to_text(clock.state())), "",
           {clock.detail(),
            clock.satellites() > 0 ? fmt::format("{} satellites", clock.satellites()) : "",
            clock.state() == Status::CLOCK_HOLDOVER
                ? client::countdown(clock.holdover_left_s()) + " left"
                : ""});
}

void add_witness(PageList& list, const Status::Channel& channel, const std::string& of) {
  list.add(of + "Witness", "",
           {std::string{to_text(channel.verdict())},
            channel.has_confirmed_percent()
                ? fmt::format("{:.1f}% confirmed", channel.confirmed_percent())
                : "",
            channel.heard() ? "Net " + channel.network() : "NO CHANNEL"});
}

void add_head_end(PageList& list, const Status::HeadEnd& head) {
  if (head.has_margins_last_s())
    list.add("Margins last", "", {client::countdown(head.margins_last_s())});
  if (head.has_tap()) list.add("Reference", "", {head.tap().verdict()});
  if (!head.twin().empty()) list.add("Twin", "", {head.twin()});
  for (const auto& network : head.networks()) {
    list.add("Net " + network.name(), "",
             {network.plan_fingerprint().empty() ? "no plan" : network.plan_fingerprint(),
              network.substitution().empty() ? "" : "Subst. " + network.substitution(),
              network.witnessing() ? "Witnessing" : "NO WITNESS"});
  }
}

void add_maintenance(PageList& list, const Status::Maintenance& own) {
  const bool is_unsettled = own.has_trial() && own.trial() != Status::SETTLED;
  list.add("Maintenance", "",
           {own.heard() ? "" : "NO CAROUSEL", fmt::format("Last order {}", own.last_order()),
            is_unsettled ? std::string{to_text(own.trial())} : "",
            own.has_bundle() ? to_text(own.bundle()) : ""});
}

/// `of` is "b " for the titles of multiplex b, or "" at a site with one multiplex.
void add_multiplex(PageList& list, const Status& status, const std::string& of) {
  if (!of.empty()) {
    Lines lines = status.has_margin_ms() ? front_figures(status) : Lines{status.reason()};
    if (!status.substitution().empty())
      lines.insert(lines.begin(), (status.substitution_on().alert() ? "ALERT " : "Subst. ") +
                                      status.substitution());
    if (status.has_pending())
      lines.insert(lines.begin(), "Next " + client::countdown(status.pending().seconds_left()));
    list.add(status.multiplex(), capitals(to_text(status.state())), lines);
  }
  for (const auto& service : status.services()) {
    list.add(
        fmt::format("{}{} {}", of, service.id(), service.name()), "",
        {service.present() ? fmt::format("{:.2f} Mbit/s", service.bit_rate() / 1e6) : "MISSING",
         service.dropped_packets() > 0 ? fmt::format("{} dropped", service.dropped_packets())
                                       : ""});
  }
  if (status.has_head_end()) {
    add_head_end(list, status.head_end());
  } else {
    list.add(of + "Plan", "",
             {status.plan_fingerprint().empty() ? "none" : status.plan_fingerprint()});
    if (status.has_channel()) add_witness(list, status.channel(), of);
  }
  if (status.has_pending())
    list.add(of + "Next plan", "",
             {status.pending().plan_fingerprint(), to_text(status.pending().activation())});
}

}  // namespace

Lines wrap(const std::string& text, std::size_t columns) {
  Lines lines;
  for (std::string rest = in_ascii(text); !rest.empty();) {
    const std::size_t space = rest.size() <= columns ? rest.size() : rest.rfind(' ', columns);
    const std::size_t length = space == std::string::npos || space == 0 ? columns : space;
    lines.push_back(rest.substr(0, length));
    rest.erase(0, rest.find_first_not_of(' ', length));
  }
  return lines;
}

std::vector<Lines> status_pages(const Status& status, Size size) {
  PageList list{size};
  add_front(list, status, size);
  for (int index = 0; index < status.alarms_size(); ++index) {
    const auto& alarm = status.alarms(index);
    list.add(capitals(to_text(alarm.severity())),
             fmt::format("{}/{}", index + 1, status.alarms_size()), {client::text_of(alarm)});
  }
  add_inputs(list, status);
  for (const Status& view : views_by_state(status))
    add_multiplex(list, view, status.multiplexes().empty() ? "" : view.multiplex() + " ");
  if (const auto& pair = status.pair(); status.has_pair())
    list.add("Pair " + pair.name(), "", {std::string{to_text(pair.state())}, pair.detail()});
  if (status.has_maintenance()) add_maintenance(list, status.maintenance());
  const auto& management = status.switches().management();
  list.add("Management", "",
           {management.address().empty() ? "DHCP" : management.address(),
            management.gateway().empty() ? "" : "Gateway " + management.gateway()});
  const auto& update = status.update();
  list.add(
      "Firmware", update.booted_slot().substr(0, 4),
      {status.firmware(),
       update.phase() == proto::Update::IDLE ? ""
                                             : "Update " + std::string{to_text(update.phase())},
       update.has_reboot_hold() ? "Reboot waits: " + update.reboot_hold() : update.detail()});
  return list.pages();
}

unsigned indicators(const Status& status) {
  const auto any = [&](proto::Severity least, proto::Severity most) {
    return std::ranges::any_of(status.alarms(), [&](const auto& alarm) {
      return alarm.severity() >= least && alarm.severity() <= most;
    });
  };
  return (client::is_on_air(status) ? 1U : 0U) |
         (any(proto::MAJOR, proto::CRITICAL) ? kFaultIndicator : 0U) |
         (any(proto::WARNING, proto::WARNING) ? 4U : 0U) |
         (status.clock().state() == Status::CLOCK_LOCKED ? 8U : 0U) |
         (status.switches().local() ? 16U : 0U);
}

}  // namespace sfn::panel
