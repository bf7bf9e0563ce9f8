#include "firmware/daemon/event_log.h"

#include <fcntl.h>
#include <fmt/core.h>

#include <fstream>
#include <sstream>

#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/crc.h"
#include "firmware/core/ts/text.h"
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

std::string sealed(const std::string& line) {
  return fmt::format("{}\t{:08x}", line, ts::crc32(platform::bytes_of(line)));
}

std::string to_line(const proto::Event& event) {
  const Utc time{Ticks{event.time().seconds() * 1s} + event.time().nanos() / 1000 * 1us};
  // A release that knows no multiplexes reads six fields, and passes over the seventh.
  return sealed(fmt::format("{}\t{}\t{}\t{}\t{}\t{}{}", event.number(), to_string(time),
                            proto::Severity_Name(event.severity()), event.name(), event.source(),
                            event.text(), event.has_multiplex() ? '\t' + event.multiplex() : ""));
}

std::optional<proto::Event> from_line(const std::string& line) {
  const std::string content = line.substr(0, line.rfind('\t'));
  if (sealed(content) != line) return {};
  std::array<std::string, 7> fields;
  std::istringstream in{content};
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
  if (!change) {
    // Notes on the stream get half the allowance, so that they cannot crowd out alarms.
    const bool fits = name == "stream" ? allowance_at_ - now < kEventAllowance / 2 : has_room(now);
    if (!fits && severity != proto::CLEARED) {
      ++suppressed_;
      return nullptr;
    }
    allowance_at_ = std::max(allowance_at_, now) + kEventCost;
  }
  proto::Event event;
  event.set_number(last_number() + 1);
  *event.mutable_time() = to_timestamp(time);
  event.set_severity(severity);
  event.set_name(name);
  if (!multiplex.empty()) event.set_multiplex(multiplex);
  event.set_source(ts::printable(source.substr(0, kLongestEventText / 4)));
  event.set_text(ts::printable(text.substr(0, kLongestEventText)) +
                 (suppressed_ > 0
                      ? fmt::format(" ({} events before this were not logged)", suppressed_)
                      : ""));
  suppressed_ = 0;
  if (!folder_.empty() && unwritten_.size() < kLargestFile) unwritten_ += to_line(event) + "\n";
  urgent_ |= change || severity >= proto::MAJOR;
  remember(std::move(event));
  return &events_.back();
}

bool EventLog::has_room(platform::Uptime now) const {
  return allowance_at_ - now < kEventAllowance;
}

void EventLog::write_if_due(platform::Uptime now) {
  if (now - written_ >= (urgent_ ? 1s : 60s)) write_now(now);
}

void EventLog::write_now(platform::Uptime now) {
  if (unwritten_.empty()) return;
  written_ = now;
  const auto path = folder_ / kNewerLog;
  std::error_code missing;
  auto size = std::filesystem::file_size(path, missing);
  if (!missing && size + unwritten_.size() > kLargestFile) {
    std::filesystem::rename(path, folder_ / kOlderLog);
    size = 0;
  }
  const bool fresh = missing || size == 0;
  const auto file = platform::open_named(path, O_RDWR | O_CREAT | O_APPEND);
  char last = '\n';
  const bool torn =
      !fresh && ::pread(file.get(), &last, 1, static_cast<off_t>(size - 1)) == 1 && last != '\n';
  const std::string lines =
      std::string{fresh ? kLogHeader : ""} + (fresh || torn ? "\n" : "") + unwritten_;
  platform::write_all(file.get(), platform::bytes_of(lines), path);
  if (::fdatasync(file.get()) != 0) platform::throw_errno("cannot write " + path.string());
  if (fresh) {
    const platform::Descriptor folder{::open(folder_.c_str(), O_RDONLY | O_CLOEXEC)};
    if (folder) ::fsync(folder.get());
  }
  unwritten_.clear();
  urgent_ = false;
}

std::vector<proto::Event> EventLog::read(std::uint64_t after, std::size_t limit,
                                         const std::string& multiplex) const {
  std::vector<proto::Event> found;
  const auto collect = [&](auto event, auto end) {
    for (; event != end && found.size() < limit; ++event) {
      if (multiplex.empty() || !event->has_multiplex() || event->multiplex() == multiplex)
        found.push_back(*event);
    }
  };
  if (after > 0) {
    collect(std::ranges::upper_bound(events_, after, {}, &proto::Event::number), events_.end());
  } else {
    collect(events_.rbegin(), events_.rend());
    std::ranges::reverse(found);
  }
  return found;
}

}  // namespace sfn::daemon
