#include "firmware/config/timetable.h"

#include <fmt/core.h>

#include "firmware/config/channel_fields.h"
#include "firmware/proto/head_settings.pb.h"

namespace sfn::config {
namespace {

using std::chrono::minutes;

constexpr minutes kDay = 24h;

minutes read_time_of_day(const Node& node, const char* field) {
  const std::string text = node.text(field);
  const auto digit = [&](std::size_t at) {
    return std::isdigit(static_cast<unsigned char>(text[at])) != 0;
  };
  if (text.size() == 5 && text[2] == ':' && digit(0) && digit(1) && digit(3) && digit(4)) {
    const int minute = std::stoi(text.substr(3));
    const minutes time = std::stoi(text) * 1h + minute * 1min;
    if (minute < 60 && time <= kDay) return time;
  }
  node.complain(field, fmt::format("{} is a time of day, as in \"19:30\"", field));
  return {};
}

std::vector<int> read_days(const Node& node) {
  using Slot = proto::HeadSettings::Slot;
  if (!node.has("day")) return {0, 1, 2, 3, 4, 5, 6};
  return node.choices<int>("day", {{Slot::MONDAY, 0},
                                   {Slot::TUESDAY, 1},
                                   {Slot::WEDNESDAY, 2},
                                   {Slot::THURSDAY, 3},
                                   {Slot::FRIDAY, 4},
                                   {Slot::SATURDAY, 5},
                                   {Slot::SUNDAY, 6}});
}

void add_slots(const Node& node, Timetable& timetable) {
  const std::string name = read_word(node, "substitution");
  const minutes from = read_time_of_day(node, "from");
  const minutes until = read_time_of_day(node, "until");
  if (node.document().has_complaints()) return;
  if (from == until || from == kDay) return node.complain("until", "the slot has no length");
  for (const int day : read_days(node)) {
    const Timetable::Slot slot{name, day * kDay + from,
                               until > from ? until - from : until + kDay - from};
    for (const auto& other : timetable.slots) {
      if (other.covers(slot.from) || slot.covers(other.from))
        return node.complain("from",
                             fmt::format("the slot overlaps one of \"{}\"", other.substitution));
    }
    if (timetable.slots.size() == Timetable::kMostSlots)
      return node.complain(nullptr,
                           fmt::format("a week has at most {} slots", Timetable::kMostSlots));
    timetable.slots.push_back(slot);
  }
}

}  // namespace

bool Timetable::Slot::covers(minutes time) const {
  return floor_mod(time - from, 7 * kDay) < length;
}

const Timetable::Slot* Timetable::at(Utc time) const {
  if (slots.empty()) return nullptr;
  const cctz::civil_minute local{
      cctz::convert(std::chrono::floor<std::chrono::seconds>(time), zone)};
  const cctz::civil_minute some_monday{2001, 1, 1};
  const minutes in_week{floor_mod(local - some_monday, (7 * kDay).count())};
  const auto found =
      std::ranges::find_if(slots, [&](const Slot& slot) { return slot.covers(in_week); });
  return found == slots.end() ? nullptr : &*found;
}

Timetable read_timetable(const Node& network) {
  Timetable timetable;
  if (!network.has("timetable") && !network.has("time_zone")) return timetable;
  // The library would also take a path, or the box's own zone, in which twins may differ.
  const std::string zone = network.text("time_zone");
  if (zone.empty() || std::isupper(static_cast<unsigned char>(zone.front())) == 0 ||
      zone.find('.') != std::string::npos || !cctz::load_time_zone(zone, &timetable.zone)) {
    network.complain("time_zone",
                     "time_zone must name a zone of tzdata, such as \"Europe/Madrid\"");
  }
  for (const Node& node : network.children("timetable")) add_slots(node, timetable);
  return timetable;
}

}  // namespace sfn::config
