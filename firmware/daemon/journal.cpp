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

Journal Journal::of_multiplex(std::string name) const {
  Journal journal = *this;
  journal.multiplex_ = std::move(name);
  journal.state_.clear();
  return journal;
}

bool Journal::add(proto::Severity severity, const std::string& name, const std::string& text,
                  const std::string& source) {
  const auto [now, time] = machine_->clocks();
  const auto* event = log_->events.add(severity, name, text, source, time, now, multiplex_);
  if (event != nullptr) {
    spdlog::log(log_level(severity), "{}: {}{}{}", name, client::prefix_for(multiplex_),
                event->text(), source.empty() ? "" : " (" + event->source() + ")");
  }
  return event != nullptr;
}

void Journal::log_change(const std::string& text, const std::string& source,
                         proto::Severity severity) {
  log_changes({text}, source, severity);
}

void Journal::log_changes(const std::vector<std::string>& texts, const std::string& source,
                          proto::Severity severity) {
  for (const std::string& text : texts) add(severity, "change", text, source);
  write(true);
}

void Journal::log_state(proto::Status::State state, const std::string& reason) {
  const std::string text =
      std::string{client::to_text(state)} + (reason.empty() ? "" : ": ") + reason;
  if (std::exchange(state_, text) != text) log(proto::INFO, "stream", text);
}

void Journal::write(bool at_once) {
  if (at_once || machine_->uptime() - log_->retried >= kRetriesWritesEvery) {
    log_->retried = machine_->uptime();
    log_->unwritten.retry();
  }
  try {
    if (at_once) log_->events.write_now(machine_->uptime());
    log_->events.write_if_due(machine_->uptime());
    if (log_->events.written()) log_->fault.clear();
  } catch (const std::exception& error) {
    log_->fault = error.what();
  }
}

}  // namespace sfn::daemon
