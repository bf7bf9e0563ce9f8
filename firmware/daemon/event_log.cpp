#include "firmware/daemon/event_log.h"

#include <fcntl.h>
#include <fmt/core.h>

#include <fstream>
#include <sstream>

#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/crc.h"
#include "firmware/core/ts/text.h"
#include "firmware/daemon/log_file.h"
#include "firmware/management/client/event_filter.h"
#include "platform/descriptor.h"

namespace sfn::daemon {
namespace {

constexpr const char* kLogHeader = "# sfnsync event log, format 1";
constexpr const char* kNewerLog = "events.log";
constexpr const char* kOlderLog = "events.old.log";
constexpr std::size_t kLongestEventText = 600;
// A burst of 300 events, then one every ten seconds.
constexpr Ticks kEventCost = 10s;
constexpr Ticks kEventAllowance = 300 * kEventCost;

std::string to_line(const proto::Event& event) {
  const Utc time = client::utc_of(event.time());
  // A release that knows no multiplexes reads six fields, and passes over the seventh.
  return with_checksum(fmt::format("{}\t{}\t{}\t{}\t{}\t{}{}", event.number(), to_string(time),
                                   proto::Severity_Name(event.severity()), event.name(),
                                   event.source(), event.text(),
                                   event.has_multiplex() ? '\t' + event.multiplex() : ""));
}

std::optional<proto::Event> from_line(const std::string& line) {
  const auto content = without_checksum(line);
  if (!content) return {};
  std::array<std::string, 7> fields;
  std::istringstream in{*content};
  for (auto& field : fields) std::getline(in, field, '\t');
  proto::Severity severity = proto::INFO;
  proto::Severity_Parse(fields[2], &severity);
  proto::Event event;
  event.set_number(std::strtoull(fields[0].c_str(), nullptr, 10));
  *event.mutable_time() = to_timestamp(parse_utc(fields[1]).value_or(Utc{}));
  event.set_severity(severity);
  event.set_name(fields[3]);
  event.set_source(fields[4]);
  event.set_text(fields[5]);
  if (!fields[6].empty()) event.set_multiplex(fields[6]);
  return event;
}

}  // namespace

EventLog::EventLog(std::filesystem::path folder) : folder_(std::move(folder)) {
  if (folder_.empty()) return;
  load(folder_ / kOlderLog);
  load(folder_ / kNewerLog);
}

void EventLog::load(const std::filesystem::path& file) {
  std::ifstream in{file};
  for (std::string line; std::getline(in, line);) {
    if (auto event = from_line(line); event && event->number() > last_number())
      remember(std::move(*event));
  }
}

void EventLog::remember(proto::Event event) {
  if (events_.size() == kMostEvents) events_.pop_front();
  events_.push_back(std::move(event));
}

const proto::Event* EventLog::add(proto::Severity severity, const std::string& name,
                                  const std::string& text, const std::string& source, Utc time,
                                  platform::Uptime now, const std::string& multiplex) {
  const bool change = !source.empty();
  Allowance& allowance = name == "stream" ? notes_ : name == "outage" ? outages_ : others_;
  // An alarm's end is paid for with its start.
  if (!change && severity != proto::CLEARED) {
    if (allowance.whole_at - now >= kEventAllowance) {
      ++allowance.suppressed;
      return nullptr;
    }
    allowance.whole_at = std::max(allowance.whole_at, now) + kEventCost;
  }
  const std::int64_t suppressed = change ? 0 : std::exchange(allowance.suppressed, 0);
  proto::Event event;
  event.set_number(last_number() + 1);
  *event.mutable_time() = to_timestamp(time);
  event.set_severity(severity);
  event.set_name(name);
  if (!multiplex.empty()) event.set_multiplex(multiplex);
  event.set_source(ts::printable(source.substr(0, kLongestEventText / 4)));
  event.set_text(
      ts::printable(text.substr(0, kLongestEventText)) +
      (suppressed > 0
           ? fmt::format(" ({} events of this kind before this were not logged)", suppressed)
           : ""));
  if (!folder_.empty() && unwritten_.size() < kLargestFile) unwritten_ += to_line(event) + "\n";
  urgent_ |= change || severity >= proto::MAJOR;
  remember(std::move(event));
  return &events_.back();
}

bool EventLog::has_room(platform::Uptime now) const {
  return others_.whole_at - now < kEventAllowance;
}

void EventLog::write_if_due(platform::Uptime now) {
  if (now - written_ >= (urgent_ ? 1s : 60s)) write_now(now);
}

void EventLog::write_now(platform::Uptime now) {
  if (unwritten_.empty()) return;
  written_ = now;
  const auto path = folder_ / kNewerLog;
  std::error_code missing;
  const auto size = std::filesystem::file_size(path, missing);
  if (!missing && size + unwritten_.size() > kLargestFile)
    std::filesystem::rename(path, folder_ / kOlderLog);
  if (::fdatasync(append_lines(path, kLogHeader, unwritten_).get()) != 0)
    platform::throw_errno("cannot write " + path.string());
  unwritten_.clear();
  urgent_ = false;
}

std::vector<proto::Event> EventLog::read(const proto::Request::GetEvents& filter, std::size_t limit,
                                         const std::string& multiplex) const {
  std::vector<proto::Event> found;
  const auto collect = [&](auto event, auto end) {
    for (; event != end && found.size() < limit; ++event) {
      const bool is_of_another =
          !multiplex.empty() && event->has_multiplex() && event->multiplex() != multiplex;
      if (!is_of_another && client::passes(*event, filter)) found.push_back(*event);
    }
  };
  if (const std::uint64_t after = filter.after(); after > 0) {
    collect(std::ranges::upper_bound(events_, after, {}, &proto::Event::number), events_.end());
  } else {
    collect(events_.rbegin(), events_.rend());
    std::ranges::reverse(found);
  }
  return found;
}

}  // namespace sfn::daemon
