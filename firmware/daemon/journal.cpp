#include "firmware/daemon/journal.h"

#include <spdlog/spdlog.h>

#include "firmware/management/client/client.h"

namespace sfn::daemon {
namespace {

constexpr Ticks kRetriesWritesEvery = 250ms;

spdlog::level::level_enum log_level(proto::Severity severity) {
  if (severity >= proto::MAJOR) return spdlog::level::err;
  return severity == proto::WARNING ? spdlog::level::warn : spdlog::level::info;
}

}  // namespace

bool Journal::add(proto::Severity severity, const std::string& name, const std::string& text,
                  const std::string& source) {
  const auto [now, time] = machine_.clocks();
  const auto* event = events_.add(severity, name, text, source, time, now);
  if (event != nullptr) {
    spdlog::log(log_level(severity), "{}: {}{}", name, event->text(),
                source.empty() ? "" : " (" + event->source() + ")");
  }
  return event != nullptr;
}

void Journal::log_change(const std::string& text, const std::string& source,
                         proto::Severity severity) {
  add(severity, "change", text, source);
  write(true);
}

void Journal::log_state(proto::Status::State state, const std::string& reason) {
  const std::string text =
      std::string{client::to_text(state)} + (reason.empty() ? "" : ": ") + reason;
  if (std::exchange(state_, text) != text) log(proto::INFO, "stream", text);
}

void Journal::write(bool at_once) {
  if (at_once || machine_.uptime() - retried_ >= kRetriesWritesEvery) {
    retried_ = machine_.uptime();
    unwritten_.retry();
  }
  try {
    if (at_once) events_.write_now(machine_.uptime());
    events_.write_if_due(machine_.uptime());
    if (events_.written()) log_fault_.clear();
  } catch (const std::exception& error) {
    log_fault_ = error.what();
  }
}

}  // namespace sfn::daemon
