#include "firmware/management/panel/pages.h"

#include <fmt/core.h>

#include "firmware/core/ts/text.h"
#include "firmware/management/client/client.h"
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

class Book {
 public:
  explicit Book(Size size) : size_(size) {}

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

void add_front(Book& book, const Status& status) {
  const std::string flags =
      std::string{status.switches().local() ? "LOC" : ""} +
      (status.alarms().empty() ? "" : fmt::format(" !{}", status.alarms_size()));
  Lines lines{status.reason()};
  if (status.has_margin_ms()) {
    lines = {fmt::format("Load {:.1f}%", status.load_percent()),
             fmt::format("Margin {:.0f} ms", status.margin_ms()), status.site()};
  }
  if (const auto& head = status.head_end(); status.has_head_end() && status.reason().empty()) {
    lines = {head.is_inline() ? fmt::format("Load {:.1f}%", status.load_percent()) : "Beside",
             fmt::format("{:.2f} Mbit/s", head.carrier_bit_rate() / 1e6), status.site()};
  }
  // These are what somebody at the rack is waiting for.
  if (!status.substitution().empty())
    lines.insert(lines.begin(), "Subst. " + status.substitution());
  if (status.has_handover())
    lines.insert(lines.begin(), fmt::format("New plan in {} s", status.handover().seconds_left()));
  if (status.has_pending())
    lines.insert(lines.begin(), "Next " + client::countdown(status.pending().seconds_left()));
  if (const auto& update = status.update();
      update.phase() == proto::Update::DOWNLOADING || update.phase() == proto::Update::INSTALLING) {
    lines.insert(lines.begin(), fmt::format("Update {}%", update.percent()));
  }
  book.add(capitals(to_text(status.state())), flags, lines);
}

void add_inputs(Book& book, const Status& status) {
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
    book.add("Feed " + feed.name(), "", lines);
  }
  const auto& clock = status.clock();
  book.add(fmt::format("{} {}", client::source_of(clock), to_text(clock.state())), "",
           {clock.detail(),
            clock.satellites() > 0 ? fmt::format("{} satellites", clock.satellites()) : "",
            clock.state() == Status::CLOCK_HOLDOVER
                ? client::countdown(clock.holdover_left_s()) + " left"
                : ""});
}

void add_witness(Book& book, const Status::Channel& channel) {
  book.add("Witness", "",
           {std::string{to_text(channel.verdict())},
            channel.has_confirmed_percent()
                ? fmt::format("{:.1f}% confirmed", channel.confirmed_percent())
                : "",
            channel.heard() ? "Net " + channel.network() : "NO CHANNEL"});
}

void add_head_end(Book& book, const Status::HeadEnd& head) {
  if (head.has_margins_last_s())
    book.add("Margins last", "", {client::countdown(head.margins_last_s())});
  if (head.has_tap()) book.add("Reference", "", {head.tap().verdict()});
  if (!head.twin().empty()) book.add("Twin", "", {head.twin()});
  for (const auto& network : head.networks()) {
    book.add("Net " + network.name(), "",
             {network.plan_fingerprint().empty() ? "no plan" : network.plan_fingerprint(),
              network.substitution().empty() ? "" : "Subst. " + network.substitution(),
              network.witnessing() ? "Witnessing" : "NO WITNESS"});
  }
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
  Book book{size};
  add_front(book, status);
  for (int index = 0; index < status.alarms_size(); ++index) {
    const auto& alarm = status.alarms(index);
    book.add(capitals(to_text(alarm.severity())),
             fmt::format("{}/{}", index + 1, status.alarms_size()), {alarm.text()});
  }
  add_inputs(book, status);
  for (const auto& service : status.services()) {
    book.add(
        fmt::format("{} {}", service.id(), service.name()), "",
        {service.present() ? fmt::format("{:.2f} Mbit/s", service.bit_rate() / 1e6) : "MISSING",
         service.dropped_packets() > 0 ? fmt::format("{} dropped", service.dropped_packets())
                                       : ""});
  }
  if (status.has_head_end()) {
    add_head_end(book, status.head_end());
  } else {
    book.add("Plan", "", {status.plan_fingerprint().empty() ? "none" : status.plan_fingerprint()});
    if (status.has_channel()) add_witness(book, status.channel());
  }
  if (status.has_pending())
    book.add("Next plan", "",
             {status.pending().plan_fingerprint(), to_text(status.pending().activation())});
  const auto& management = status.switches().management();
  book.add("Management", "",
           {management.address().empty() ? "DHCP" : management.address(),
            management.gateway().empty() ? "" : "Gateway " + management.gateway()});
  const auto& update = status.update();
  book.add(
      "Firmware", update.booted_slot().substr(0, 4),
      {status.firmware(),
       update.phase() == proto::Update::IDLE ? ""
                                             : "Update " + std::string{to_text(update.phase())},
       update.detail()});
  return book.pages();
}

unsigned indicators(const Status& status) {
  const auto any = [&](proto::Severity least, proto::Severity most) {
    return std::ranges::any_of(status.alarms(), [&](const auto& alarm) {
      return alarm.severity() >= least && alarm.severity() <= most;
    });
  };
  return (status.state() == Status::ON_AIR || status.state() == Status::HOLDOVER ? 1U : 0U) |
         (any(proto::MAJOR, proto::CRITICAL) ? kFaultIndicator : 0U) |
         (any(proto::WARNING, proto::WARNING) ? 4U : 0U) |
         (status.clock().state() == Status::CLOCK_LOCKED ? 8U : 0U) |
         (status.switches().local() ? 16U : 0U);
}

}  // namespace sfn::panel
